"""Columns and replies that change their form between fitting and use."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder
from sklearn.tree import DecisionTreeClassifier

import mes
from tests.simulation import write_csv


def weekday(frame):
    return frame["day"].dt.dayofweek.to_frame()


def test_dates_that_were_fitted_from_a_data_frame_are_read_from_a_file(tmp_path):
    frame = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=70)})
    truth = np.where(frame["day"].dt.dayofweek < 5, "work", "rest")
    tree = make_pipeline(FunctionTransformer(weekday), DecisionTreeClassifier()).fit(frame, truth)
    model = mes.Ensemble({"tree": tree}).fit(frame, truth)
    friday_and_saturday = write_csv(tmp_path / "new.csv", {"day": ["2025-01-03", "2025-01-04"]})
    assert model.decide(friday_and_saturday).label.tolist() == ["work", "rest"]
    with pytest.raises(mes.MesError, match="Write its cells in ISO 8601"):
        model.decide(write_csv(tmp_path / "bad.csv", {"day": ["soon", "later"]}))


def test_counts_with_a_last_open_class_are_encoded_as_categories(tmp_path):
    children = np.array(["0", "1", "2", "3+"] * 20)
    table = write_csv(
        tmp_path / "t.csv", {"children": children, "y": np.where(children == "3+", "van", "car")}
    )
    tree = make_pipeline(make_column_transformer((OneHotEncoder(), ["children"])), DecisionTreeClassifier())
    model = mes.Ensemble({"tree": tree}, data={"train": str(table), "label": "y"}).fit()
    assert model.decide({"children": ["3+", "2"]}).label.tolist() == ["van", "car"]


def best_two(texts):
    return [{text[0]: 0.7, text[1]: 0.3} for text in texts]


def test_a_function_may_name_other_classes_in_each_of_its_calls():
    texts = ["ab"] * 1500 + ["bc"] * 1500 + ["ca"] * 1500 + ["xx"]

    def failing_on_the_last(batch):
        if "xx" in list(batch):
            raise ValueError("unreadable")
        return best_two(batch)

    expert = {"callable": failing_on_the_last, "features": "text", "on_error": "ignore"}
    with pytest.warns(mes.MesWarning):
        model = mes.Ensemble({"f": expert}).fit({"text": texts}, [*(text[0] for text in texts[:-1]), "a"])
    assert model.decide({"text": ["ca", "ab", "bc"]}).label.tolist() == ["c", "a", "b"]
