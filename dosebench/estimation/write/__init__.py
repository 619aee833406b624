"""An estimate as tables, a summary and a page."""
