"""Install the package outside the checkout, from a wheel and a git URL, and follow the README."""

import shutil
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
README = (ROOT / "README.md").read_text().splitlines()
DESIGN, ANALYSE = (line.split()[2:] for line in README if line.startswith("$ multiarm "))

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    scripts = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    (wheel,) = folder.glob("*.whl")
    assert "multiarm/py.typed" in zipfile.ZipFile(wheel).namelist()
    shutil.copytree(ROOT / "docs" / "examples", folder / "docs" / "examples")
    venv.create(folder / "venv")
    pip += ["--python", folder / "venv"]
    for source in (wheel, f"git+{ROOT.as_uri()}"):
        subprocess.run([*pip, "install", "--no-compile", source], check=True)
        for arguments, expected in (
            (DESIGN, "Maximum sample size: 117"),
            (ANALYSE, "Injected was shown better"),
        ):
            run = [scripts / "multiarm", *arguments]
            done = subprocess.run(run, cwd=folder, capture_output=True, text=True, check=True)
            assert expected in done.stdout, done.stdout
        (folder / "design.json").replace(folder / "saved.json")
        run = [scripts / "multiarm", "report", "saved.json"]
        refusal = subprocess.run(run, cwd=folder, capture_output=True, text=True).stderr
        assert 'pip install ".[plot]"' in refusal, refusal
        subprocess.run([*pip, "uninstall", "--yes", "multiarm"], check=True)
        print(f"multiarm runs when installed from {source}")
