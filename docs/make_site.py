"""Build the site into `site/`, so that the same Markdown reads well there and in the repository.

Each demo gets a page with its picture and its source, and links to a demo lead to that page.
"""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
SETTINGS = tomllib.loads((ROOT / "zensical.toml").read_text(encoding="utf-8"))["project"]
PAGES = ROOT / SETTINGS["docs_dir"]


def copy_manual():
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    for page in PAGES.rglob("*.md"):
        if repr(name := page.relative_to(PAGES).as_posix()) not in repr(SETTINGS["nav"]):
            sys.exit(f"docs/{name} is missing from `nav` in zensical.toml.")
        text = page.read_text(encoding="utf-8")
        page.write_text(re.sub(r"\.\./demos/(\w+)\.py\)", r"demos/\1.md)", text), encoding="utf-8")


def write_demo_pages():
    (PAGES / "demos").mkdir()
    for demo in (ROOT / "demos").glob("*.py"):
        picture = min((PAGES / "pictures").glob(f"{demo.stem}.*"))  # a .gif before a .jpg
        page = f"# demos/{demo.name}\n\n![](../pictures/{picture.name})\n\n"
        page += f"```python\n{demo.read_text(encoding='utf-8')}```\n"
        (PAGES / "demos" / f"{demo.stem}.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    copy_manual()
    write_demo_pages()
    build = [sys.executable, "-m", "zensical", "build", "--strict", "--clean"]
    sys.exit(subprocess.call(build, cwd=ROOT))
