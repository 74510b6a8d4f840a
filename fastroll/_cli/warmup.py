"""`fastroll warmup`."""

from fastroll._cli import output


def warmup() -> None:
    """Compile every kernel now, as for a container image or a cluster's workers."""
    from fastroll._workflows.warmup import cache_folder, compile_all

    output.say("Compiling, which takes a minute or two")
    for name, seconds in compile_all():
        output.say(f"{name:34}{seconds:5.1f} s")
    home = cache_folder()
    if home:
        output.say(f"The kernels are kept in {home}")
    else:
        output.complain(
            "no cache folder can be written, so every run will compile; set FASTROLL_CACHE", "warning"
        )
