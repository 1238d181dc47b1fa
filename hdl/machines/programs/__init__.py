"""What the `serial` and `ring` machines share: a program of signed digits, and what runs it.

    ROM -> each arm's history -> a term from each arm -> tree of arms -> accumulator

An *arm* is the hardware that gives one term at each clock. How it holds the history, and makes a
term of it, is each machine's own.
"""

#: Sections of the RTL.
PROGRAM = "Program"
SUM = "Accumulate"
