"""Run every demo, or those named, and keep a small copy of its picture for the gallery."""

import inspect
import runpy
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageChops

DOCS = Path(__file__).parent

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for demo in sorted((DOCS.parent / "demos").glob("*.py")):
            if sys.argv[1:] and demo.stem not in sys.argv:
                continue
            main = runpy.run_path(str(demo))["main"]
            is_animated = "gif" in inspect.signature(main).parameters
            options = {"gif": DOCS / "pictures" / f"{demo.stem}.gif"} if is_animated else {}
            main(png=(png := Path(folder, f"{demo.stem}.png")), **options)
            picture = Image.open(png).convert("RGB")
            picture = picture.crop(ImageChops.invert(picture).getbbox())
            picture.thumbnail((760, 380), Image.Resampling.LANCZOS)
            picture.save(DOCS / "pictures" / f"{demo.stem}.jpg", quality=80, optimize=True)
