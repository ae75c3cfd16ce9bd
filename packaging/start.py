"""Sets Unbraid up in a virtual environment, then opens its window or runs its tests.

    python packaging/start.py [PATH] [--example]    the window
    python packaging/start.py test [PYTEST ARGS]    the tests
    python packaging/start.py bundle                a folder that runs without Python, in dist/

It needs the standard library only.
"""

import ctypes
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
CONSTRAINTS = ROOT / "packaging" / "constraints.txt"

# What Qt's wheels expect of a Linux system: the library, and its package in Debian and in Arch.
QT_LIBRARIES = {
    "libEGL.so.1": ("libegl1", "libglvnd"),
    "libGL.so.1": ("libgl1", "libglvnd"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libfreetype.so.6": ("libfreetype6", "freetype2"),
    "libX11.so.6": ("libx11-6", "libx11"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
}
X11_LIBRARIES = {
    "libX11-xcb.so.1": ("libx11-xcb1", "libx11"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb"),
    "libxcb-render.so.0": ("libxcb-render0", "libxcb"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-shm.so.0": ("libxcb-shm0", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb"),
}


def missing_libraries() -> list[str]:
    missing = []
    for name in (*QT_LIBRARIES, *X11_LIBRARIES):
        try:
            ctypes.CDLL(name)
        except OSError:
            missing.append(name)
    return missing


def install_commands(libraries: list[str]) -> list[list[str]]:
    """For this system's package manager; empty if it is none that we know."""
    packages = [(QT_LIBRARIES | X11_LIBRARIES)[name] for name in libraries]
    if shutil.which("apt-get"):
        names = sorted({debian for debian, _ in packages})
        return [["apt-get", "update"], ["apt-get", "install", "-y", "--no-install-recommends", *names]]
    if shutil.which("pacman"):
        return [["pacman", "-S", "--needed", "--noconfirm", *sorted({arch for _, arch in packages})]]
    manager = next(filter(shutil.which, ("dnf", "zypper")), None)
    return [[manager, "install", "-y", *(f"{name}()(64bit)" for name in libraries)]] if manager else []


def provide_libraries(*, on_screen: bool) -> None:
    missing = missing_libraries()
    commands = install_commands(missing) if missing else []
    if commands and os.geteuid() == 0:
        print("Installing the system libraries that Qt needs:", ", ".join(missing), flush=True)
        for command in commands:
            subprocess.run(command, env={**os.environ, "DEBIAN_FRONTEND": "noninteractive"}, check=False)
        missing = missing_libraries()
    if not missing:
        return
    print(f"Qt needs system libraries that are missing: {', '.join(missing)}", file=sys.stderr)
    if commands:
        line = " && ".join(f"sudo {shlex.join(command)}" for command in install_commands(missing))
        print(f"Install them with:\n\n    {line}\n", file=sys.stderr)
    needs_x11 = on_screen and not (os.environ.get("WAYLAND_DISPLAY") or os.environ.get("QT_QPA_PLATFORM"))
    if needs_x11 or not QT_LIBRARIES.keys().isdisjoint(missing):
        raise SystemExit(2)


def provide_environment(extra: str) -> None:
    """Installs only when the pins, the dependencies or the checkout's place have changed."""
    stamp = ENVIRONMENT / f"installed-{extra or 'window'}"
    recipe = CONSTRAINTS.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    wanted = hashlib.sha256(recipe).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing Unbraid into {ENVIRONMENT}. This is done once, and takes a minute or two.", flush=True)
    pip = [str(PYTHON), "-m", "pip", "--disable-pip-version-check"]
    try:
        if not PYTHON.exists() or subprocess.run([*pip, "-V"], capture_output=True, check=False).returncode:
            venv.create(ENVIRONMENT, clear=True, with_pip=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        raise SystemExit(
            f"No virtual environment could be made ({error}). Debian needs python3-venv."
        ) from None
    target = f".[{extra}]" if extra else "."
    if subprocess.run(
        [*pip, "install", "-q", "-c", str(CONSTRAINTS), "-e", target], cwd=ROOT, check=False
    ).returncode:
        raise SystemExit("The installation failed; pip's message above says why.")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info[:2] < (3, 11):  # noqa: UP036 (this script is how an old Python finds out)
        raise SystemExit(f"Unbraid needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    task = arguments[0] if arguments[:1] in (["test"], ["bundle"]) else ""
    if sys.platform == "linux":
        provide_libraries(on_screen=task != "test" and not {"-h", "--help", "--version"} & set(arguments))
    provide_environment({"test": "dev"}.get(task, task))
    if not task:
        return subprocess.call([str(PYTHON), "-m", "unbraid_app", *arguments])
    tool = (
        ["pytest", "-n", "auto", "--dist", "worksteal"]
        if task == "test"
        else ["PyInstaller", "--noconfirm", "packaging/unbraid.spec"]
    )
    return subprocess.call([str(PYTHON), "-m", *tool, *arguments[1:]], cwd=ROOT)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
