"""Sphinx settings that follow from others."""

import os
import sys
from typing import Any

from jupyter_cache.executors.utils import ExecutionResult, single_nb_execution
from myst_nb.core.execute import direct
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx_proof.domain import ProofDomain
from traitlets.config import Config as JupyterConfig

# These keep nothing from one page to the next as it is read, but do not say so.
_UNDECLARED = ["sphinx-mathjax-offline", "sphinx_multitoc_numbering", "sphinx_jupyterbook_latex"]


def _buttons(app: Sphinx, config: Config) -> None:
    """Show the repository and launch buttons once the repository has a URL."""
    options = config.html_theme_options
    url = options.get("repository_url") or os.environ.get("BOOK_REPOSITORY_URL", "")
    options["repository_url"], published = url.rstrip("/"), bool(url)
    if published:
        app.tags.add("published")
    options["use_repository_button"] = published
    launch = {
        "binderhub_url": "https://mybinder.org",
        "colab_url": "https://colab.research.google.com",
        "notebook_interface": "jupyterlab",
    }
    options["launch_buttons"] = launch if published else {}


def _execute(*arguments: Any, **options: Any) -> ExecutionResult:
    # A kernel warns of plain TCP. Unlike IPC, encryption needs no short path, and no Unix.
    config = JupyterConfig({"KernelManager": {"transport_encryption": "auto"}})
    # MyST-NB's own merging of a cell's text adds blank lines where the kernel happened to flush.
    result = single_nb_execution(*arguments, **options, config=config, coalesce_streams=True)
    if result.err:  # from a second process, Sphinx would name only the notebook
        print(result.err, file=sys.stderr, flush=True)
    return result


def _kernels(_: Sphinx) -> None:
    """MyST-NB has no setting that reaches the kernel's manager."""
    direct.single_nb_execution = _execute


def _controls(app: Sphinx) -> None:
    """The built book has no kernel, so its controls cannot be live. The notebooks inherit this."""
    os.environ["UAVLIB_CONTROLS"] = "frames" if app.builder.format == "html" else "still"


def _two_at_a_time(app: Sphinx, _: BuildEnvironment, pages: list[str]) -> None:
    """Run two notebooks at once; `jupyter-book` has no flag for that. Sphinx must fork to do it."""
    if app.builder.format != "html" or sys.platform != "linux":
        return
    app.parallel = 2
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    for name in app.extensions.keys() & _UNDECLARED:
        app.extensions[name].parallel_read_safe = True
    # sphinx-proof merges its list by an event. Its domain holds nothing, and lacks this method.
    ProofDomain.merge_domaindata = lambda *_: None
    pages[:] = pages[::2] + pages[1::2]  # Sphinx cuts the list up, and the slow pages come first


def _no_thebe(_: Sphinx, name: str, template: str, context: dict, tree: object) -> None:
    """Jupyter Book adds this unused script twice, which is an error in the browser."""
    context["script_files"] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename}{script.attributes}".lower()
    ]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", _buttons)
    app.connect("builder-inited", _controls)
    app.connect("builder-inited", _kernels)
    app.connect("env-before-read-docs", _two_at_a_time)
    app.connect("html-page-context", _no_thebe, priority=900)
    return {"parallel_read_safe": True}
