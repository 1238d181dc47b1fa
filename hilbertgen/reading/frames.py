"""The reading of a request for frames."""

from dataclasses import dataclass
from functools import cached_property

from hilbertgen.reading.base import Reading
from hilbertgen.reading.brief import brief_of
from hilbertgen.search.frames.source import FrameSource


@dataclass(frozen=True)
class FrameReading(Reading):
    @cached_property
    def source(self) -> FrameSource:
        assert self.request.spec.frame, "the request is for frames"
        return FrameSource(brief_of(self.request, guards_rejection=False), self.request.spec.frame)
