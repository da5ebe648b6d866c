title: UAV relaying, an executable book
author: the authors of uavlib
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [.venv, .venv-oldest, _build, build, dist, web, "**.ipynb_checkpoints", ".*_cache"]

# The repository's URL on GitHub. The workflow gives it in BOOK_REPOSITORY_URL, so it may stay empty
# here. Without either, the pages show no repository button and no launch button.
repository:
  url: ""
  branch: main

execute:
  execute_notebooks: force
  timeout: 600
  stderr_output: error

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

bibtex_bibfiles: [chapters/references.bib]

html:
  home_page_in_navbar: true

latex:
  latex_documents:
    targetname: book.tex

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_exercise
    - sphinx_proof
    - sphinx-mathjax-offline
  local_extensions:
    book_site: _ext
    book_downloads: _ext
    book_live: _ext
    book_cells: _ext
    book_index: _ext
    book_appendices: _ext
    book_root: _ext
    book_pdf: _ext
    book_text: _ext
  config:
    myst_heading_anchors: 3
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    napoleon_use_ivar: true
    python_use_unqualified_type_names: true
    latex_additional_files: [_ext/book_pdf.sty]
    latex_domain_indices: false
    latex_elements:
      extraclassoptions: openany,oneside
      figure_align: H
      fvset: \fvset{fontsize=\footnotesize}
      preamble: \usepackage{book_pdf}
      tableofcontents: \sphinxtableofcontents\chapter*{Introduction}\markboth{Introduction}{Introduction}
    nb_execution_raise_on_error: true
    nb_merge_streams: true
    nb_render_markdown_format: myst
    html_theme_options:
      navbar_persistent: []
      use_download_button: true
      show_toc_level: 1
      show_navbar_depth: 2
