"""Files in and out: data tables, assessment files, saved fits and result folders."""

from dlm.io.assessment import Assessment, read_assessment
from dlm.io.saved_fit import load
from dlm.io.ss3 import import_ss3
from dlm.io.stock_files import read_stock

__all__ = ["Assessment", "import_ss3", "load", "read_assessment", "read_stock"]
