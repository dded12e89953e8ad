"""Error control: the stages that bring each value within the tolerance."""
