"""Reading Stock Synthesis 3.30 input files, and writing the same model as an assessment file.

One module reads each file and refuses what XSSS cannot match; the `to_*` modules translate.
"""

from dlm.io.ss3.importer import Imported, import_ss3

__all__ = ["Imported", "import_ss3"]
