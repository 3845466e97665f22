"""Users' files in, checked objects out."""
