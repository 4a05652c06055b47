"""This package's samplers draw the whole path at once, through a normal mixture for log e^2."""

SAMPLERS = {
    "mixture-centered": "samplers:MixtureCentered",
    "mixture-noncentered": "samplers:MixtureNoncentered",
    "asis": "samplers:ASIS",
    "ekf-ffbs": "samplers:ExtendedKalmanFFBS",
}
