"""Read whatever the user has into explicit data and models. Every guess at what was meant is made here."""
