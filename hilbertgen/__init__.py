"""From a one-line spec to a verified, multiplierless Hilbert transformer.

>>> import hilbertgen as hg
>>> core = hg.generate(hg.Spec(low=0.1, ripple=0.01))
>>> i, q = core.model([1000, 0, -1000, 0] * 20)
"""

from hilbertgen.blocks import Polar, Shifter
from hilbertgen.compiler import compare, generate
from hilbertgen.core import Core, load
from hilbertgen.design.errors import HilbertgenError, RequestError, ToolError, VerificationError
from hilbertgen.design.spec import Spec

__all__ = [
    "Core",
    "HilbertgenError",
    "Polar",
    "RequestError",
    "Shifter",
    "Spec",
    "ToolError",
    "VerificationError",
    "compare",
    "generate",
    "load",
]
