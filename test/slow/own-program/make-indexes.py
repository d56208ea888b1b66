"""Lays out unpacked Debian packages as the indexes of Go, Cargo and pip do: make-indexes.py UNPACKED OUTPUT URL"""

import base64, hashlib, io, json, re, sys, tarfile, tomllib, zipfile
from pathlib import Path

unpacked, output, url = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3]


def write(path, content):
    (output / path).parent.mkdir(parents=True, exist_ok=True)
    (output / path).write_bytes(content if isinstance(content, bytes) else content.encode())


def files_in(folder, top):
    return {str(path.relative_to(top)): path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def go_hash(files):
    lines = "".join(f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in sorted(files.items()))
    return "h1:" + base64.b64encode(hashlib.sha256(lines.encode()).digest()).decode()


for mod in unpacked.glob("usr/share/gocode/src/*/*/*/go.mod"):
    module = re.search(r"module (\S+)", mod.read_text())[1]
    files = {f"{module}@v1.0.0/{name}": content for name, content in files_in(mod.parent, mod.parent).items()}
    write(f"go/{module}/@v/v1.0.0.zip", zipped(files))
    write(f"go/{module}/@v/v1.0.0.mod", mod.read_bytes())
    write(f"go/{module}/@v/v1.0.0.info", '{"Version": "v1.0.0"}')
    write("go.sum", f"{module} v1.0.0 {go_hash(files)}\n{module} v1.0.0/go.mod {go_hash({'go.mod': mod.read_bytes()})}\n")

for crate in unpacked.glob("usr/share/cargo/registry/*"):
    manifest = tomllib.loads((crate / "Cargo.toml").read_text())
    name, version = manifest["package"]["name"], manifest["package"]["version"]
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.add(crate, f"{name}-{version}", filter=lambda one: None if "cargo-checksum" in one.name else one)
    dependencies = [
        {
            "name": key, "package": one.get("package"), "req": one["version"], "features": one.get("features", []),
            "optional": one.get("optional", False), "default_features": one.get("default-features", True),
            "target": target, "kind": kind,
        }
        for target, tables in [(None, manifest), *manifest.get("target", {}).items()]
        for kind, table in [("normal", "dependencies"), ("build", "build-dependencies")]
        for key, one in tables.get(table, {}).items()
    ]
    entry = {
        "name": name, "vers": version, "deps": dependencies, "features": manifest.get("features", {}), "yanked": False,
        "cksum": hashlib.sha256(buffer.getvalue()).hexdigest(), "links": manifest["package"].get("links"),
    }
    prefix = f"{name[:2]}/{name[2:4]}" if len(name) > 3 else "2" if len(name) == 2 else f"3/{name[0]}"
    write(f"cargo/{prefix}/{name}", json.dumps(entry))
    write(f"cargo/crates/{name}/{version}/download", buffer.getvalue())
    write("cargo/config.json", json.dumps({"dl": f"{url}/cargo/crates"}))

site = unpacked / "usr/lib/python3/dist-packages"
for egg in list(site.glob("*.egg-info")):
    (egg / "PKG-INFO").rename(egg / "METADATA")
    egg.rename(egg.with_suffix(".dist-info"))
for info in site.glob("*.dist-info"):
    name, version = info.name.removesuffix(".dist-info").split("-")
    files = files_in(info, site) | files_in(site / name.lower(), site)
    tag = "cp313-cp313-linux_x86_64" if any(path.endswith(".so") for path in files) else "py3-none-any"
    files[f"{info.name}/WHEEL"] = f"Wheel-Version: 1.0\nRoot-Is-Purelib: false\nTag: {tag}\n"
    files[f"{info.name}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{info.name}/RECORD"])
    wheel = f"{name}-{version}-{tag}.whl"
    write(f"simple/{name.lower()}/{wheel}", zipped(files))
    write(f"simple/{name.lower()}/index.html", f'<a href="{wheel}">{wheel}</a>')
