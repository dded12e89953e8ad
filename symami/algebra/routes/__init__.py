"""The methods that do a Matsubara sum."""
