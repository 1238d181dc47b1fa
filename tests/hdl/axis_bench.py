"""The cocotb side of test_axis.py: drives a core with random idle cycles and backpressure."""

import itertools
import json
import os
import random
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, with_timeout
from cocotb.utils import get_sim_time
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource


@cocotb.test()
async def stream(dut):
    job = Path(os.environ["AXIS_JOB"])
    (packets, words), chance = json.loads(job.read_text()), random.Random(0)
    Clock(dut.aclk, 10, "ns").start(start_high=False)
    dut.aresetn.value = 0
    source, sink = (
        kind(AxiStreamBus.from_prefix(dut, prefix), dut.aclk, dut.aresetn, False, byte_lanes=1)
        for kind, prefix in ((AxiStreamSource, "s_axis_data"), (AxiStreamSink, "m_axis_data"))
    )
    runs = []
    for idle, stalled in (0, 0), (0.3, 0.6):
        dut.aresetn.value = 0
        await ClockCycles(dut.aclk, 2)
        dut.aresetn.value = 1
        # Long stalls too, so that a core of many clocks a sample is really held up.
        for end, share in (source, idle), (sink, stalled):
            spells = (
                [chance.random() < s] * chance.choice([1, 1, 2, 40])
                for s in itertools.repeat(share)
            )
            end.set_pause_generator(itertools.chain.from_iterable(spells))
        start = get_sim_time("ns")
        for packet in packets:
            await source.send(packet)
        frames = []
        while sum(len(frame["data"]) for frame in frames) < words:
            frame = await with_timeout(sink.recv(compact=False), 1, "ms")
            frames.append({"data": list(frame.tdata), "user": list(frame.tuser)})
        clocks = (get_sim_time("ns") - start) / 10
        await ClockCycles(dut.aclk, 200)
        assert sink.empty() and not sink.active
        runs.append({"frames": frames, "clocks": clocks})
    job.with_name("seen.json").write_text(json.dumps(runs))
