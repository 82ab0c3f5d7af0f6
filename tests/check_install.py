"""Install the package outside the checkout, from a wheel and from a git URL, and run it."""

import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMAND = "design --arms 2 --alpha 0.15 --beta 0.2 --delta 0.15 --p-ess 0.7 --save design.json"

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    scripts = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    (wheel,) = folder.glob("*.whl")
    assert "multiarm/py.typed" in zipfile.ZipFile(wheel).namelist()
    venv.create(folder / "venv")
    pip += ["--python", folder / "venv"]
    for source in (wheel, f"git+{ROOT.as_uri()}"):
        subprocess.run([*pip, "install", source], check=True)
        run = [scripts / "multiarm", *COMMAND.split()]
        printed = subprocess.run(run, cwd=folder, capture_output=True, text=True, check=True).stdout
        assert "Expected sample size: 145.52" in printed, printed
        run = [scripts / "multiarm", "report", "design.json"]
        refusal = subprocess.run(run, cwd=folder, capture_output=True, text=True).stderr
        assert 'pip install ".[plot]"' in refusal, refusal
        subprocess.run([*pip, "uninstall", "--yes", "multiarm"], check=True)
        print(f"multiarm runs when installed from {source}")
