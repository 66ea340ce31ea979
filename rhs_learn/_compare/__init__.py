"""A prediction beside its truth: errors, spectra and distributions."""

from rhs_learn._compare.pairing import Pair, paired
from rhs_learn._compare.report import compare, errors, with_statistics
