"""Install a Python from conda-forge, on a machine without conda: conda_python.py VERSION FOLDER"""

import asyncio
import sys

import rattler


async def install(version: str, folder: str) -> None:
    specs = [f"python {version}.*"]
    packages = await rattler.solve(["conda-forge"], specs, virtual_packages=rattler.VirtualPackage.detect())
    await rattler.install(packages, folder, show_progress=False)


asyncio.run(install(*sys.argv[1:]))
