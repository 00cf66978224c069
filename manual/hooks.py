"""What MkDocs calls as it builds the site."""

import json
import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from manual import ROOT, reference
from manual.examples import RECORDS, Output, code_digest, examples, recorded
from manual.formulas import with_mathml
from manual.outputs import with_outputs

_log = logging.getLogger("mkdocs.manual")
_outputs: dict[str, list[Output]] = {}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    code_digest.cache_clear()  # `mkdocs serve` builds many times
    pages = [Path(config.docs_dir, file.src_uri) for file in files.documentation_pages()]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for page, outputs in zip(pages, pool.map(_outputs_of, pages), strict=True):
            _outputs[page.name] = outputs
            for name in (f"{page.stem}/{name}" for output in outputs for name in output.figures):
                files.append(File.generated(config, f"figures/{name}", abs_src_path=str(RECORDS / name)))
    for package in reference.PACKAGES:
        files.append(File.generated(config, reference.page_name(package), content=reference.page(package)))
    files.append(File.generated(config, "assets/manual.css", abs_src_path=str(ROOT / "manual" / "manual.css")))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if outputs := _outputs.get(page.file.src_uri):
        markdown = with_outputs(markdown, outputs, f"figures/{page.file.name}")
    return markdown.replace("<!-- names -->", reference.index()) if page.file.name == "api" else markdown


def on_page_content(html: str, **_: Any) -> str:
    return with_mathml(html)


def on_post_build(config: MkDocsConfig) -> None:
    """Let the search work in a site that is opened from disk, where a browser loads scripts and nothing else."""
    site = Path(config.site_dir)
    index = (site / "search" / "search_index.json").read_text(encoding="utf-8")
    (site / "search" / "search_index.js").write_text(f"var __index = {index}", encoding="utf-8")
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    source = f"URL.createObjectURL(new Blob([{json.dumps(worker.read_text(encoding='utf-8'))}]))"
    script = (
        f"if (location.protocol === 'file:') Worker = class extends Worker {{ constructor() {{ super({source}) }} }}"
    )
    (site / "search" / "from_disk.js").write_text(script, encoding="utf-8")


def _outputs_of(page: Path) -> list[Output]:
    if not examples(page.read_text(encoding="utf-8")):
        return []
    if (outputs := recorded(page)) is None:
        _log.info("Running the examples of %s", page.name)
        done = subprocess.run([sys.executable, "-m", "manual.examples", page], cwd=ROOT, capture_output=True, text=True)
        if done.returncode:
            raise PluginError(f"an example of {page.name} failed:\n{done.stderr}")
        if (outputs := recorded(page)) is None:
            raise PluginError(f"{page.name} or the code changed while the site was being built; start the build again")
    return outputs
