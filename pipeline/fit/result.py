"""What a fit gives back."""

import pandas as pd

from pipeline.fit.document import FitDocument
from pipeline.fit.models.model import Model
from pipeline.fit.stored import StoredFit


class FitResult(StoredFit):
    """A fit with its runs: `points` has a row for each, and `inputs` holds the model's inputs beside it."""

    def __init__(
        self, document: FitDocument, model: Model, points: pd.DataFrame, inputs: pd.DataFrame
    ) -> None:
        super().__init__(document, model)
        self.points, self.inputs = points, inputs
        self.warnings: list[str] = document["warnings"]
        groups = document["by"]["groups"] if document["by"] else {}
        self.by = {label: StoredFit({**document, **group}, model) for label, group in groups.items()}

    def to_json(self) -> FitDocument:
        """The contents of model.json."""
        return self.document.copy()

    def to_frame(self) -> pd.DataFrame:
        """One row for each coefficient."""
        rows = {
            name: (entry["value"], entry["stderr"], *(entry["ci95"] or (None, None)), entry["published"])
            for name, entry in self.parameters.items()
        }
        columns = ["value", "stderr", "ci95_low", "ci95_high", "published"]
        frame = pd.DataFrame.from_dict(rows, orient="index", columns=columns, dtype=float)
        return frame.assign(status=[entry["status"] for entry in self.parameters.values()])

    def __repr__(self) -> str:
        runs = f"{self.n:,} runs{', simulated ones among them' * self.document['simulated']}"
        return (
            f"{self.model.name}: {self.model.equation}, on {runs}\n{self.to_frame().to_string(max_rows=30)}"
        )
