"""The part of the Python style that reads requirements and pyproject.toml. It runs in the project's folder."""

import importlib.metadata
import re
import sys
from pathlib import Path

try:
    import tomllib
except ImportError:
    from pip._vendor import tomli as tomllib

LOCAL_FOLDER = re.compile(r"(?:-e\s*|--editable[\s=]+)?(?:file:)?(\.[^\s\[;]*|[\w-]+/[^\s\[;]*)(?:\[(.*?)\])?")
INCLUDED = re.compile(r"(?:-[rc]\s*|--(?:requirement|constraint)[\s=]+)(\S+)")
NAME = re.compile(r"[A-Za-z0-9][\w.-]*")
PINNED = re.compile(r"([A-Za-z0-9][\w.-]*)\s*(?:\[.*?\])?\s*\(?(?:===?\s*[^\s*,;]+(?![^\s;,)])|@)")


def canonical(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def lines_of(path):
    data = path.read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    return [re.sub(r"(^|\s)#.*", "", line).strip() for line in re.sub(r"\\\r?\n", " ", text).splitlines()]


def requirement_files(path):
    """The file, and those that it includes."""
    found = [path] if path.exists() else []
    for file in found:
        for match in filter(None, map(INCLUDED.fullmatch, lines_of(file))):
            included = (file.parent / match[1]).resolve()
            if "://" in match[1] or included in found:
                continue
            if not included.exists():
                sys.exit(f"{file.name} includes {match[1]}, which is not in the source")
            found.append(included)
    return found


def settings_of(folder):
    path = Path(folder, "pyproject.toml")
    try:
        return tomllib.loads(path.read_text("utf-8-sig")) if path.exists() else {}
    except ValueError as error:
        sys.exit(f"{path} cannot be read: {error}")


def dependencies_of(folder, extras):
    settings = settings_of(folder)
    project = settings.get("project")
    if project is None:
        sys.exit(f"{Path(folder, 'pyproject.toml')} has no [project], so only the project's code knows its dependencies")
    found = list(project.get("dependencies", []))
    if "dependencies" in project.get("dynamic", []):
        files = settings.get("tool", {}).get("setuptools", {}).get("dynamic", {}).get("dependencies", {}).get("file", [])
        paths = [Path(folder, file) for file in ([files] if isinstance(files, str) else files)]
        if not paths or not all(path.exists() for path in paths):
            sys.exit(f"{Path(folder, 'pyproject.toml')} leaves its dependencies to the project's code")
        found += [line for path in paths for line in lines_of(path) if NAME.match(line)]
    for extra in extras:
        found += project.get("optional-dependencies", {}).get(extra, [])
    return found


def take_local_folders():
    """Removes them from the requirements, since their code is not here. Returns each with its extras."""
    folders = {}
    for file in requirement_files(Path("requirements.txt")):
        kept = []
        for line in lines_of(file):
            match = LOCAL_FOLDER.fullmatch(line)
            if match and not Path(match[1]).is_file():
                folders[f"./{Path(match[1])}"] = re.findall(r"[\w.-]+", match[2] or "")
            elif line:
                kept.append(f"{line}\n")
        file.write_text("".join(kept))
    return folders


def plan(lists, projects_file):
    """Writes what to install and what to build with, and the folders that the build is to install as packages."""
    folders = take_local_folders()
    packages = list(folders)
    own = settings_of(".")
    if "./." not in folders and ("project" in own or not Path("requirements.txt").exists()):
        folders["./."] = []
        if "build-system" in own or own.get("project", {}).get("scripts"):
            packages.append("./.")
    wanted = [line for folder, extras in folders.items() for line in dependencies_of(folder, extras)]
    local = {canonical(settings_of(folder)["project"].get("name", "")) for folder in folders}
    wanted = [line for line in wanted if canonical(NAME.match(line.strip())[0]) not in local]
    Path(lists, "dependencies.txt").write_text("".join(f"{line}\n" for line in wanted))
    Path(projects_file).write_text("".join(f"{folder}\n" for folder in packages))
    if folders:
        systems = [settings_of(folder).get("build-system", {}) for folder in folders]
        requires = [line for system in systems for line in system.get("requires", ["setuptools"])]
        Path(lists, "backend.txt").write_text("".join(f"{line}\n" for line in requires))


def unpinned(venv):
    lines = [line for file in requirement_files(Path("requirements.txt")) for line in lines_of(file)]
    lines += settings_of(".").get("project", {}).get("dependencies", [])
    pinned = {canonical(match[1]) for match in map(PINNED.match, lines) if match}
    for package in importlib.metadata.distributions(path=[str(path) for path in Path(venv).glob("lib/*/site-packages")]):
        is_own_file = '"file:' in (package.read_text("direct_url.json") or "")
        if canonical(package.metadata["Name"]) not in pinned and not is_own_file:
            print(package.metadata["Name"])


{"plan": plan, "unpinned": unpinned}[sys.argv[1]](*sys.argv[2:])
