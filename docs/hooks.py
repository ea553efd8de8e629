"""Hooks for MkDocs, so that the same Markdown reads well in the repository and on the site."""

import re
from pathlib import Path

from mkdocs.structure.files import File

DEMOS = Path(__file__).parent.parent / "demos"


def on_files(files, config):
    """Give each demo's source a page."""
    for demo in sorted(DEMOS.glob("*.py")):
        page = f"# demos/{demo.name}\n\n![](../pictures/{demo.stem}.jpg)\n\n"
        page += f"```python\n{demo.read_text(encoding='utf-8')}```\n"
        files.append(File.generated(config, f"demos/{demo.stem}.md", content=page))
    return files


def on_page_markdown(markdown, **_):
    """Point links to a demo's source at that page."""
    return re.sub(r"\(\.\./demos/(\w+)\.py\)", r"(demos/\1.md)", markdown)
