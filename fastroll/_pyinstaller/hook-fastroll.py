"""List the modules that fastroll imports by name, and its data files."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

hiddenimports = [
    *collect_submodules("fastroll", lambda name: "_pyinstaller" not in name),
    *collect_submodules("fastroll_kernels"),
    "pyfftw",
]
# The kernels' source code is data too, because the names of their cache files depend on it.
datas = [
    *collect_data_files("fastroll", includes=["**/*.pyi", "**/*.npz"]),
    *collect_data_files("fastroll_kernels", include_py_files=True, includes=["**/*.py"]),
]
