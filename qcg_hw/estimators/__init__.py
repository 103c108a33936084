"""Inner products and amplitudes from circuits, and the shots that each one needs."""
