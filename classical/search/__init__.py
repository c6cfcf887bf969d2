"""What all techniques share: the incumbent, the scheduler, the portfolio and its tuning."""
