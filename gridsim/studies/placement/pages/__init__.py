"""The report of a placement study.

`document.py` lists the sections in their order, and each has a module. `answer.py` words the
opening paragraph.
"""

from gridsim.studies.placement.pages import document as document  # which registers the report
