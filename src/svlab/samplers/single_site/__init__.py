"""This package's samplers update one date's log variance at a time, given its two neighbours."""

SAMPLERS = {
    "single-site-walk": "samplers:SingleSiteWalk",
    "single-site-jpr": "samplers:SingleSiteJPR",
    "single-site-reject": "samplers:SingleSiteReject",
    "single-site-griddy": "samplers:SingleSiteGriddy",
    "single-site-griddy-as-printed": "as_printed:PrintedGriddy",
}
