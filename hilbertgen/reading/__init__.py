"""Reading a request: what it keeps and stops, what stands round that, and what is wrong with it.

`read` is the one place that decides what makes up the middle of a core.
"""

from hilbertgen.design.errors import RequestError
from hilbertgen.design.request import Request
from hilbertgen.reading.base import Reading
from hilbertgen.reading.chain import ChainReading
from hilbertgen.reading.frames import FrameReading
from hilbertgen.reading.hilbert import HilbertReading
from hilbertgen.reading.scheme import needs_chain


def read(request: Request) -> Reading:
    if not request.spec.frame and needs_chain(request):
        return ChainReading(request)
    if request.is_bit_stream:
        raise RequestError(
            "--width 1 is a bit stream, whose noise only a chain stops. Give --bandwidth and "
            "--decimate for one, or a --width of 2 or more."
        )
    return FrameReading(request) if request.spec.frame else HilbertReading(request)
