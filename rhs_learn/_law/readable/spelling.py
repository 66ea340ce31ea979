"""Text for a stream that cannot encode all its signs."""

import re

_SPELLINGS = {
    "∇²": "laplacian ",
    "∇⁴": "laplacian^2 ",
    "∇·": "div ",
    "·∇": ".grad ",
    "∇": "grad ",
    "⁻¹": "^-1",
    "Δ": "laplacian",
    **{sign: f"^{number}" for number, sign in enumerate("²³⁴⁵⁶⁷⁸⁹", 2)},
    "±": "+/-",
    "×": "x",
    "−": "-",
    "–": "-",
    "·": ".",
}


def encodable(text: str, stream: object) -> str:
    """Mathematical signs that the stream lacks are spelled out, and other characters escaped."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    for sign, spelling in _SPELLINGS.items():
        if sign.encode(encoding, "ignore").decode(encoding) != sign:
            text = re.sub(f"{sign}(?=\\()", spelling.rstrip(), text).replace(sign, spelling)
    return text.encode(encoding, "backslashreplace").decode(encoding)
