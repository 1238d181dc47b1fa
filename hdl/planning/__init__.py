"""What machines plan with: interleaving, schedules, frames, storage and cost. No Amaranth."""
