"""Samplers that draw the whole path at once, through a normal mixture for the log of a squared error."""

SAMPLERS = {
    "mixture-centered": "samplers:MixtureCentered",
    "mixture-noncentered": "samplers:MixtureNoncentered",
    "asis": "samplers:ASIS",
    "ekf-ffbs": "samplers:ExtendedKalmanFFBS",
}
