"""Numbers as LaTeX writes them."""

import re


def powers_of_ten(text: str) -> str:
    """The text with each exponent, such as e-05, written as a power of ten."""
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
