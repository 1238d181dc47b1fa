"""A board that works alone, between the two converters of a Digilent Pmod I2S2."""
