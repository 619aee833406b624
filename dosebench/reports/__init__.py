"""`report`: results as terminal tables, Markdown, LaTeX, CSV, HTML and plots."""
