"""The hardware of the balancer: bit-serial, or pipelined. Its stage picks one of the two."""
