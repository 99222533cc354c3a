"""How arrays are computed, whatever for: devices, cheap random numbers and control over fusion."""
