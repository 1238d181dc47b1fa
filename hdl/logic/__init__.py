"""What machines are built of, in Amaranth: adders, the handshake and streams."""
