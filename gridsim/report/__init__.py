"""Sets a study's `Document` as terminal text, figures, PDF, HTML, CSV and GeoJSON.

`content.py` defines the document. Each study registers its own with `content.describe`.
"""
