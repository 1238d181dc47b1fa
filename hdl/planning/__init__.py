"""What machines plan with: interleaving, schedules, storage and cost. No Amaranth."""
