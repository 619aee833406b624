"""Views of results: terminal, Markdown, LaTeX, CSV, HTML and plots."""
