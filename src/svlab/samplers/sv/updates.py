"""Define the option that chooses how a sampler draws its parameters given the path."""

from typing import Any, Literal

from pydantic import SerializerFunctionWrapHandler, model_serializer

from svlab.settings import Settings


class UpdateOptions(Settings):
    updates: str = "slice"

    @model_serializer(mode="wrap")
    def _without_the_default(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave the option out at its default, so that older runs keep their ids."""
        return {key: value for key, value in dump(self).items() if (key, value) != ("updates", "slice")}


class ConjugateOptions(UpdateOptions):
    updates: Literal["slice", "conjugate"] = "slice"
    """Given the path, sigma, phi and mu get slice steps, or the Gibbs draws of Kim, Shephard and Chib."""


class RegressionOptions(UpdateOptions):
    updates: Literal["slice", "regression"] = "slice"
    """Update the parameters given the path, by slice steps or by Kastner and Frühwirth-Schnatter's steps."""
