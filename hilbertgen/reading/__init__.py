"""Reading a request: what it keeps and stops, what stands round that, and what is wrong with it.

`read` is the one place that decides what makes up the middle of a core.
"""

from hilbertgen.design.request import Request
from hilbertgen.reading.base import Reading
from hilbertgen.reading.chain import ChainReading
from hilbertgen.reading.frames import FrameReading
from hilbertgen.reading.hilbert import HilbertReading
from hilbertgen.reading.scheme import needs_chain


def read(request: Request) -> Reading:
    if request.spec.frame:
        return FrameReading(request)
    return ChainReading(request) if needs_chain(request) else HilbertReading(request)
