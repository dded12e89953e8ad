"""What all models with momenta share: lines from labels, importance sampling, and the contour."""
