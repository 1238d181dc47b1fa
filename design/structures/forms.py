"""The three classic forms of a single filter."""

from hilbertgen.design.builder import Builder
from hilbertgen.design.graph import Tap
from hilbertgen.design.request import Request
from hilbertgen.design.structures.fir import Fir
from hilbertgen.design.sums import pairs, products, weighted_sum


def direct(builder: Builder, fir: Fir, request: Request, variant: int) -> tuple[Tap, Tap]:
    """Weight every tap of the delay line on its own."""
    x, count = builder.input, len(fir.side)
    delays = [k * fir.stride for k in range(count)]
    line = [x.delayed(delay) for delay in delays + [fir.span - delay for delay in delays[::-1]]]
    newer = weighted_sum(builder, line[count - 1 :: -1], fir.side, "newer", variant)
    older = weighted_sum(builder, line[count:], fir.side, "older", variant)
    return x.delayed(fir.span // 2), builder.add(older, -newer, "q_sum")


def folded(builder: Builder, fir: Fir, request: Request, variant: int) -> tuple[Tap, Tap]:
    """Subtract the two taps that share a coefficient, then weight the difference."""
    x = builder.input
    differences = pairs(builder, x, fir.side, fir.span, fir.stride, "q")
    return x.delayed(fir.span // 2), weighted_sum(builder, differences, fir.side, "q", variant)


def transposed(builder: Builder, fir: Fir, request: Request, variant: int) -> tuple[Tap, Tap]:
    """Multiply the input by every coefficient, and add the products into a chain of delays."""
    side = products(builder, builder.input, fir.side, "x", variant)
    terms = [product and -product for product in side[::-1]] + side
    chain = terms[-1]
    assert chain, "a filter does not end in a zero"
    for k in reversed(range(len(terms) - 1)):
        chain = chain.delayed(fir.gap if k + 1 == len(side) else fir.stride)
        if term := terms[k]:
            first, second = (chain, term) if chain.sign > 0 else (term, chain)
            chain = builder.add(first, second, f"chain{k}")
    return builder.input.delayed(fir.span // 2), chain
