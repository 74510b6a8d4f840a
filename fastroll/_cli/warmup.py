"""The `fastroll warmup` command."""

from fastroll._cli import output


def warmup() -> None:
    """Compile all kernels now, so that later runs start quickly.

    Use this when you build a container image or prepare the workers of a cluster.
    """
    from fastroll._workflows.warmup import cache_folder, compile_all

    output.say("Compiling, which takes a few minutes")
    for name, seconds in compile_all():
        output.say(f"{name:34}{seconds:5.1f} s")
    folder = cache_folder()
    if folder:
        output.say(f"The kernels are kept in {folder}")
    else:
        output.complain(
            "no cache folder can be written, so every run will compile; set FASTROLL_CACHE", "warning"
        )
