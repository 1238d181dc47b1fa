"""What machines are built of, in Amaranth: adders, delay lines, the handshake and streams."""
