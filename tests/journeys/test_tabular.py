"""Boosters and pipelines on text categories, empty cells and text labels, from any source."""

import subprocess
import sys
import warnings
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xgboost
from sklearn.compose import ColumnTransformer, make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, StackingClassifier
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

import mes
from configs.data.make_models import loans
from tests.simulation import read_csv, write_csv

CONFIGS = Path(__file__).parents[2] / "configs"
MET = []


def split(rows, seed):
    columns = loans(rows, seed)
    return columns, np.array(columns.pop("repaid"))


(TRAIN, Y), (NEW, NEW_Y) = split(300, 0), split(200, 1)


def sources(columns, folder):
    folder.mkdir(exist_ok=True)
    pq.write_table(pa.table(columns), folder / "t.parquet")
    frame = pd.DataFrame(columns)
    backwards = pd.CategoricalDtype(sorted(set(columns["town"]) - {None}, reverse=True))
    files = write_csv(folder / "t.csv", columns), folder / "t.parquet"
    return [*files, frame, frame.astype({"town": backwards})[list(columns)[::-1]], pl.DataFrame(columns)]


def linear(categories=("town", "job"), numbers=("age", "income")):
    chosen = [part if callable(part) else list(part) for part in (categories, numbers)]
    columns = make_column_transformer((OneHotEncoder(), chosen[0]), (SimpleImputer(), chosen[1]))
    return make_pipeline(columns, StandardScaler(), LogisticRegression())


def boosters():
    return {
        "xgb": xgboost.XGBClassifier(n_estimators=8, max_depth=3, n_jobs=1, enable_categorical=True),
        "lgbm": lightgbm.LGBMClassifier(
            n_estimators=8, min_data_per_group=5, cat_smooth=1, n_jobs=1, verbose=-1
        ),
        "hgb": HistGradientBoostingClassifier(max_iter=8),
    }


def fitted(experts, source, y=Y, **options):
    return mes.Ensemble(experts, cv=2, **options).fit(source, y)


def test_from_a_spec_to_predictions_in_a_new_process(cli, tmp_path):
    spec = (CONFIGS / "tabular.yaml").read_text().replace("data/loans.csv", "train.csv") + "cv: 2\n"
    (tmp_path / "spec.yaml").write_text(spec)
    write_csv(tmp_path / "train.csv", TRAIN | {"repaid": Y})
    write_csv(tmp_path / "new.csv", NEW)
    assert min(cli("evaluate", "spec.yaml", "--json").json["experts"].values()) > 0.75
    assert cli("fit", "spec.yaml", "-o", "m.mes").code == 0
    subprocess.run([sys.executable, "-m", "mes", "predict", "m.mes", "new.csv", "-o", "out.csv"], check=True)
    labels = read_csv("out.csv")["label"]
    assert labels == mes.load("m.mes").decide(NEW).label.tolist()
    assert (labels == NEW_Y).mean() > 0.85


@pytest.mark.parametrize("name", ["xgb", "lgbm", "hgb", "linear"])
def test_the_source_changes_nothing_and_an_unseen_category_is_missing(tmp_path, name):
    experts = {name: {"estimator": (boosters() | {"linear": linear()})[name], "features": list(TRAIN)}}
    first, *others = (fitted(experts, source) for source in sources(TRAIN, tmp_path / "train"))
    wanted = first.posteriors(NEW)
    for ensemble, source in zip([*others, first], sources(NEW, tmp_path / "new"), strict=True):
        np.testing.assert_allclose(ensemble.posteriors(source), wanted, atol=1e-6)
    for ensemble in (first, others[2]):
        lone = [
            ensemble.posteriors(NEW | {"town": [town] * 200}) for town in ("Aarau", None, "Zürich", "Basel")
        ]
        np.testing.assert_array_equal(lone[0], lone[1])
        assert (lone[2] - lone[3])[:, 1].mean() > 0.1


def typed(columns):
    """As a user would fit on them: categories in no sorted order, and a space in a name."""
    towns = pd.CategoricalDtype(["Lugano", "Zürich", "Genève", "Bern", "Basel"])
    jobs = pd.CategoricalDtype(["nurse", "clerk", "farmer"], ordered=True)
    return pd.DataFrame(columns).astype({"town": towns, "job": jobs}).rename(columns={"age": "age in years"})


@pytest.mark.filterwarnings("ignore:.*has numbers for its classes")
@pytest.mark.parametrize("name", ["xgb", "xgb.json", "xgb.ubj", "lgbm", "lgbm.txt", "hgb"])
def test_a_fitted_booster_gets_the_categories_of_its_fitting(tmp_path, name):
    model = boosters()[name.partition(".")[0]].fit(typed(TRAIN), (Y == "yes") * 1 if "xgb" in name else Y)
    if "." in name:
        getattr(model, "booster_", model).save_model(tmp_path / name)
    table = write_csv(tmp_path / "t.csv", NEW | {"age in years": NEW["age"]})
    fitted({"m": {"model": tmp_path / name if "." in name else model}}, table, NEW_Y).save(tmp_path / "m.mes")
    loaded, wanted = mes.load(tmp_path / "m.mes"), model.predict_proba(typed(NEW))
    np.testing.assert_allclose(loaded.posteriors(table), wanted, atol=1e-5)
    np.testing.assert_allclose(loaded.posteriors(typed(NEW)[:1].astype(object)), wanted[:1], atol=1e-5)


def test_boosters_inside_other_estimators(tmp_path):
    passing = ColumnTransformer([("n", StandardScaler(), ["income"])], remainder="passthrough")
    old = make_pipeline(passing.set_output(transform="pandas"), boosters()["xgb"])
    old.fit(typed(TRAIN), (Y == "yes") * 1)
    stack = StackingClassifier([("l", boosters()["lgbm"]), ("p", linear(numbers=["income"]))], cv=2)
    new = NEW | {"age in years": NEW["age"]}
    for expert in (stack, {"model": old, "classes": ["no", "yes"]}):
        fitted({"m": expert}, new, NEW_Y).save(tmp_path / "m.mes")
        loaded = mes.load(tmp_path / "m.mes")
        np.testing.assert_array_equal(*(loaded.posteriors(new | {"town": [t] * 200}) for t in ("Zug", None)))
    np.testing.assert_allclose(loaded.posteriors(new), old.predict_proba(typed(NEW)), atol=1e-5)


@pytest.mark.parametrize("objective", ["multi:softmax", "multiclassova"])
def test_a_bare_booster_and_the_names_of_its_classes(objective):
    X = np.random.default_rng(0).random((90, 3))
    y, params = X.argmax(axis=1), {"objective": objective, "num_class": 3, "nthread": 1}
    if ":" in objective:
        booster = xgboost.train(params, xgboost.DMatrix(X, y), 10)
    else:
        booster = lightgbm.train(params | {"verbose": -1, "min_data": 5}, lightgbm.Dataset(X, y), 20)
    with pytest.warns(mes.MesWarning, match="taken as '1', '2', '3' in that order"):
        assert (fitted({"m": booster}, X, y + 1, classes=[3, 1, 2]).decide(X).label == y + 1).mean() > 0.95
    names = np.array(["z", "x", "y"])
    for output in ("posteriors", "label"):
        expert = {"model": booster, "classes": names.tolist(), "output": output}
        assert (fitted({"m": expert}, X, names[y]).decide(X).label == names[y]).mean() > 0.95


def test_a_boosters_file_that_will_not_do(tmp_path):
    X, y = np.arange(60.0)[:, None], np.arange(60) % 2
    text = lightgbm.train({"verbose": -1, "nthread": 1}, lightgbm.Dataset(X, y), 2).model_to_string()
    for content, words in (
        (text.replace("\n", "\r\n"), "'regression' gives no class probabilities"),
        (text[:400], "damaged, cut short or not a model of lightgbm"),
        ('{"learner": {"attributes"', "damaged, cut short or not a model of xgboost"),
    ):
        (tmp_path / "model").write_bytes(content.encode())
        with pytest.raises(mes.MesError, match=words):
            fitted({"m": {"model": tmp_path / "model"}}, X, y)


def test_a_fitted_pipeline_gets_codes_as_the_text_that_it_met(tmp_path):
    codes = {"Basel": "04", "Bern": "30", "Genève": "12", "Lugano": "69", "Zürich": "80", None: None}
    train, new = (own | {"town": [codes[town] for town in own["town"]]} for own in (TRAIN, NEW))
    model, table = linear().fit(pd.DataFrame(train), Y), write_csv(tmp_path / "t.csv", new)
    found = fitted({"m": model}, table, NEW_Y).posteriors(table)
    np.testing.assert_allclose(found, model.predict_proba(pd.DataFrame(new)), atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*has numbers for its classes")
@pytest.mark.parametrize("name", ["xgb", "lgbm", "hgb"])
@pytest.mark.parametrize("kind", [int, str])
def test_a_code_is_the_same_category_once_pandas_has_dropped_its_zeros(tmp_path, name, kind):
    codes, y = np.array(["01234", "00501", "07030"])[np.arange(90) % 3], np.arange(90) % 3
    table = write_csv(tmp_path / "t.csv", {"zip": codes, "age": np.arange(90) % 2})
    frame = pd.read_csv(table, dtype={"zip": kind}).astype({"zip": "category"})
    model = boosters()[name].fit(frame, y)
    ensemble = fitted({"m": model}, table, y, combiner="mean")
    for source in (table, pd.read_csv(table)):
        np.testing.assert_allclose(ensemble.posteriors(source), model.predict_proba(frame), atol=1e-5)


@pytest.mark.parametrize("name", ["lgbm", "hgb", "polars"])
def test_flags_and_fractions_as_categories_in_any_spelling(tmp_path, name):
    rows = np.arange(120)
    frame = pd.DataFrame({"flag": rows % 2 == 0, "size": np.array([1.5, 2.25, 10])[rows % 3]})
    frame["job"], y = np.where(rows % 5, "clerk", "nurse"), frame["flag"] * 1 + (frame["size"] == 2.25)
    if name == "polars":
        given = pl.from_pandas(frame)
        model = make_pipeline(OneHotEncoder(handle_unknown="ignore"), LogisticRegression()).fit(given, y)
    else:
        model = boosters()[name].fit(given := frame.astype("category"), y)
    text = frame.to_csv(index=False, sep=";", decimal=",", float_format="%.2f")
    (table := tmp_path / "t.csv").write_text(text.replace("True", "TRUE").replace("False", "FALSE"))
    ensemble = fitted({"m": {"model": model, "classes": [0, 1, 2]}}, table, y, combiner="mean")
    for source in (table, frame):
        np.testing.assert_allclose(ensemble.posteriors(source), model.predict_proba(given), atol=1e-5)


@pytest.mark.parametrize("expert", [boosters()["hgb"], {"column": "plan"}])
def test_a_word_that_pandas_reads_as_missing_is_pointed_out(tmp_path, expert):
    plans = np.resize(["None", "Basic", "Gold"], 90)
    path = write_csv(tmp_path / "t.csv", {"plan": plans, "age": np.arange(90)})
    model = fitted({"one": expert}, path, plans)
    with pytest.warns(mes.MesWarning, match="no 'None'.*keep_default_na"):
        model.decide(pd.read_csv(path))
    with warnings.catch_warnings(action="error"):
        assert (model.decide(pd.read_csv(path, keep_default_na=False, na_values=[""])).label == plans).all()


def test_a_column_without_any_known_category_is_named():
    ensemble = fitted({"m": boosters()["hgb"]}, TRAIN)
    with pytest.warns(mes.MesWarning, match="'job' has none of the categories of training"):
        ensemble.decide(NEW | {"job": [job and job[0] for job in NEW["job"]]})


@pytest.mark.parametrize("text", ["object", "category"])
def test_selectors_find_a_files_columns(tmp_path, text):
    table = write_csv(tmp_path / "t.csv", TRAIN)
    model = linear(*(make_column_selector(dtype_include=kinds) for kinds in (text, ["int64", "float64"])))
    fitted({"m": model}, table).save(tmp_path / "m.mes")
    wanted = fitted({"m": linear()}, table).posteriors(NEW)
    np.testing.assert_allclose(mes.load(tmp_path / "m.mes").posteriors(NEW), wanted, atol=1e-6)


def test_free_text_flags_and_odd_names_beside_categories(tmp_path):
    notes = [None if row % 9 == 0 else f"{answer}word row{row}" for row, answer in enumerate(Y)]
    columns = {"note": notes, "job": TRAIN["job"], "owns[0]": (Y == "yes").tolist()}
    words = ColumnTransformer([("w", CountVectorizer(), "note"), ("c", OneHotEncoder(), ["job"])])
    experts = {
        name: {"estimator": model, "features": ["job", "owns[0]"]} for name, model in boosters().items()
    }
    new = {"note": ["a yesword", "noword b"], "job": ["clerk"] * 2, "owns[0]": [True, False]}
    pl.DataFrame(columns).write_csv(tmp_path / "t.csv")
    for name, expert in (experts | {"words": make_pipeline(words, LogisticRegression())}).items():
        assert fitted({name: expert}, tmp_path / "t.csv").decide(new).label.tolist() == ["yes", "no"]


def by_position(X):
    MET.append((type(X), {repr(town) for town in X[:, 2]} - {repr(town) for town in TRAIN["town"] if town}))
    return X[:, :1].astype(float)


def by_name(X):
    MET.append(X.dtypes.astype(str).tolist())
    return X[["age"]]


def test_own_code_gets_an_array_unless_it_needs_names(tmp_path):
    for function, wanted in (
        (by_position, (np.ndarray, {"''"})),
        (by_name, ["float64", "float64", "object", "object"]),
    ):
        MET.clear()
        model = make_pipeline(FunctionTransformer(function), GaussianNB())
        ask = {"callable": lambda X, own=function: np.where(np.ravel(own(X)) > 45, "yes", "no")}
        ensemble = fitted({"m": model, "f": ask}, write_csv(tmp_path / "t.csv", TRAIN))
        assert [met for met in MET if met != wanted] == []
        MET.clear()
        for source in sources(NEW, tmp_path / "new"):
            ensemble.model_.experts["m"].raw_answers(ensemble.model_.read(source), "m")
        assert [wanted] * 5 == MET


def test_without_pandas(tmp_path, monkeypatch):
    table = write_csv(tmp_path / "t.csv", TRAIN)
    wanted = fitted({"m": linear()}, table).posteriors(table)
    for module in ("input_format", "view"):
        monkeypatch.setattr(f"mes.adapters.{module}.has_pandas", lambda: False)
    monkeypatch.setattr("mes.adapters.view.read_frame", None)
    np.testing.assert_allclose(fitted({"m": linear()}, table).posteriors(table), wanted)
    with pytest.raises(mes.MesError, match="pip install pandas"):
        fitted({"m": boosters()["lgbm"]}, table)
