"""Image files as the pixels of descriptors, estimators, ONNX models and functions."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import onnx
import pytest
from PIL import Image
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mes
from configs.data.make_models import write_digits
from experts import BM
from mes.adapters import images
from tests.simulation import read_csv, write_csv

CONFIGS = Path(__file__).parents[2] / "configs"
DIGITS = CONFIGS / "data" / "digits"
FILES = sorted(DIGITS.glob("*/*.png"))
PATHS, Y = {"path": [str(file) for file in FILES]}, np.array([int(file.parent.name) for file in FILES])


def fitted(experts, samples=PATHS, y=Y, **options):
    return mes.Ensemble(experts, cv=2, **options).fit(samples, y)


def pixels_of(paths, **keys):
    """What a function gets."""
    got = []

    def keep(batch):
        got.append(batch)
        return [0] * len(batch)

    expert = {"callable": keep, "images": {"column": "path", **keys}}
    mes.Ensemble({"f": expert}, combiner="majority", classes=[0, 1], cv=None).fit({"path": paths})
    return np.concatenate(got)


def test_from_a_spec_to_predictions_in_a_new_process(cli, tmp_path):
    write_digits(tmp_path / "new", each=10, skip=30)
    assert min(cli("evaluate", CONFIGS / "images.yaml", "--json").json["experts"].values()) > 0.9
    assert cli("fit", CONFIGS / "images.yaml", "-o", "m.mes").code == 0
    subprocess.run([sys.executable, "-m", "mes", "predict", "m.mes", "new", "-o", "out.csv"], check=True)
    out = read_csv("out.csv")
    assert sum(path[0] == label for path, label in zip(out["path"], out["label"], strict=True)) >= 27


def test_a_function_gets_the_paths_of_a_table_from_anywhere(tmp_path):
    write_digits(tmp_path / "scans", each=4)
    names = [str(file.relative_to(tmp_path)) for file in sorted(tmp_path.glob("scans/*/*"))]
    y = [int(Path(name).parent.name) for name in names]

    def read(paths):
        assert all(Path(path).is_file() for path in paths)
        return [Path(path).parent.name for path in paths]

    alone = write_csv(tmp_path / "a.csv", {"file": names})
    importing_from = write_csv(tmp_path / "b.csv", {"file": names, "size": y})
    explicit = {"f": {"callable": read, "images": {"column": "file", "as": "paths"}}, "nb": GaussianNB()}
    for experts, table, data in (
        ({"f": read}, alone, {}),
        ({"f": read}, alone, {"id": "file"}),
        (explicit, importing_from, {}),
    ):
        assert fitted(experts, table, y, data=data).decide(table).label.tolist() == y


def test_descriptors_get_light_ink_whatever_the_paper(tmp_path):
    wanted = BM().transform(load_digits().images[[int(file.stem) for file in FILES]])
    for file in FILES:
        Image.fromarray(255 - np.asarray(Image.open(file))).save(tmp_path / file.name)
    for expert in ({"estimator": GaussianNB(), "steps": ["experts.BM"]}, make_pipeline(BM(), GaussianNB())):
        for paths in (FILES, [tmp_path / file.name for file in FILES]):
            ensemble = fitted({"bm": expert}, paths)
            own = ensemble.model_.experts["bm"].view_.of(ensemble.model_.read(paths))
            np.testing.assert_allclose(BM().transform(own), wanted, atol=0.005)


def test_every_kind_of_file_gives_the_same_pixels(tmp_path):
    grey = np.full((8, 16), 255, np.uint8)
    grey[:4, :8] = 51
    plain, exif = Image.fromarray(grey), Image.Exif()
    exif[0x0112] = 6
    clear = np.dstack([grey * (grey < 255)] * 3 + [255 * (grey < 255)]).astype(np.uint8)
    palette = Image.fromarray((grey < 255).astype(np.uint8)).convert("P")
    palette.putpalette([0, 0, 0, 51, 51, 51])
    files = {
        "plain.png": (plain, {}),
        "colour.bmp": (plain.convert("RGB"), {}),
        "deep.png": (Image.fromarray(grey.astype(np.uint16) * 257), {}),
        "clear.png": (Image.fromarray(clear), {}),
        "palette.png": (palette, {"transparency": 0}),
        "turned.JPG": (plain.transpose(Image.Transpose.ROTATE_90), {"exif": exif, "quality": 100}),
        "print.jpg": (plain.convert("CMYK"), {"quality": 100}),
    }
    for name, (image, options) in files.items():
        image.save(tmp_path / name, **options)
    paths = [tmp_path / name for name in files]
    np.testing.assert_allclose(pixels_of(paths), np.tile(grey / 255, (7, 1, 1)), atol=0.01)
    np.testing.assert_allclose(pixels_of(paths, mode="rgb", scale=255, invert=True)[:, 0, 0], 204, atol=2)
    Image.new("RGB", (100, 30), "red").save(tmp_path / "red.png")
    mixed = pixels_of([*paths, tmp_path / "red.png"])
    assert (mixed.shape, mixed[-1, 0, 0].tolist()) == ((8, 32, 32, 3), [1, 0, 0])
    Image.fromarray(np.dstack([np.full_like(grey, 255), clear[..., 3]])).save(tmp_path / "white.png")
    np.testing.assert_array_equal(pixels_of([tmp_path / "white.png"] * 2)[0], grey < 255)


@pytest.mark.parametrize(("kind", "black"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1)])
def test_a_tiff_whose_zero_is_white(tmp_path, kind, black):
    import tifffile

    ink = np.eye(8)
    tifffile.imwrite(tmp_path / "page.tif", (ink * black).astype(kind), photometric="miniswhite")
    np.testing.assert_array_equal(pixels_of([tmp_path / "page.tif"] * 2)[0], 1 - ink)


@pytest.mark.parametrize("content", [None, b"no image", FILES[0].read_bytes()[:70]])
def test_an_unreadable_image_is_named_or_gets_no_answer(tmp_path, content):
    if content:
        (tmp_path / "bad.png").write_bytes(content)
    paths = {"path": [*PATHS["path"][:7], str(tmp_path / "bad.png"), *PATHS["path"][8:]]}
    for attempt in (
        lambda: fitted({"nb": GaussianNB()}, paths),
        lambda: fitted({"nb": GaussianNB()}).decide(paths),
    ):
        with pytest.raises(mes.MesError, match=r"row 7.*cannot read the image .*bad\.png.*on_error"):
            attempt()
    with pytest.warns(mes.MesWarning, match=r"get no answer: 1, .*bad\.png"):
        expert = {"estimator": LogisticRegression(), "on_error": "ignore"}
        decision = fitted({"m": expert}, paths).decide(paths)
    assert np.flatnonzero(decision.reason == "no_evidence").tolist() == [7]
    assert (decision.label == Y).mean() > 0.97


@pytest.mark.parametrize(("shape", "axes"), [([3, 4, 6], [2, 3]), ([4, 6, 3], [1, 2])])
def test_an_onnx_model_gets_its_own_size_and_layout(tmp_path, shape, axes):
    helper, kind = onnx.helper, onnx.TensorProto.FLOAT
    ends = [
        helper.make_tensor_value_info(name, kind, ["n", *own]) for name, own in (("x", shape), ("p", [3]))
    ]
    mean = helper.make_node("ReduceMean", ["x"], ["p"], axes=axes, keepdims=0)
    graph = helper.make_graph([mean], "colour", ends[:1], ends[1:])
    onnx.save(
        helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8),
        tmp_path / "n.onnx",
    )
    for name in ("red", "lime", "blue"):
        Image.new("RGB", (9, 9), name).save(tmp_path / f"{name}.png")
    paths = [tmp_path / f"{name}.png" for name in ("red", "lime", "blue")] * 4
    ensemble = fitted({"net": {"onnx": tmp_path / "n.onnx"}}, paths, [0, 1, 2] * 4)
    np.testing.assert_allclose(ensemble.posteriors(paths[:3]), np.eye(3), atol=1e-4)


def opened(paths):
    return np.array([np.asarray(Image.open(path)).ravel() for path in paths]) / 255


def test_fitted_models_and_those_that_open_the_files_themselves():
    model = LogisticRegression().fit(opened(FILES), Y)
    loader = make_pipeline(FunctionTransformer(opened), LogisticRegression())
    for expert in (model, loader, make_pipeline(FunctionTransformer(opened), model)):
        found = fitted({"m": expert}).posteriors(PATHS)
        np.testing.assert_allclose(found, model.predict_proba(opened(FILES)), atol=1e-4)


def test_experts_share_the_decoding_and_memory_stays_flat(monkeypatch):
    decoded, decode = [], images.decode
    monkeypatch.setattr(images, "decode", lambda *given: decoded.append(1) or decode(*given))
    ensemble = fitted({"nb": GaussianNB(), "bm": {"estimator": GaussianNB(), "steps": ["experts.BM"]}})
    ensemble.decide(PATHS)
    assert len(decoded) == 2 * len(FILES)
    monkeypatch.setattr(images, "_BATCH_VALUES", 20 * 128 * 128)
    monkeypatch.setattr(images, "_CACHE_BYTES", 1 << 20)
    expert = {"callable": lambda X: X[:, 64, 64] > 0.5, "images": {"size": 128}}
    large = fitted({"f": expert}, y=Y > 3)
    tracemalloc.start()
    decision = large.decide({"path": PATHS["path"] * 4})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 360 * 128 * 128 * 8 / 4
    assert (decision.label.reshape(4, -1) == large.decide(PATHS).label).all()


def test_a_guard_reads_the_pixels(tmp_path):
    for seed in range(5):
        noise = np.random.default_rng(seed).integers(256, size=(8, 8), dtype=np.uint8)
        Image.fromarray(noise).save(tmp_path / f"{seed}.png")
    guard = {"rule": "auto", "features": "path"}
    fitted({"m": LogisticRegression()}, foreign=guard).save(tmp_path / "m.mes")
    loaded = mes.load(tmp_path / "m.mes")
    assert set(loaded.decide({"path": list(tmp_path.glob("*.png"))}).reason) == {"foreign"}
    assert np.mean(loaded.decide(PATHS).reason == "foreign") < 0.2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"images": {"column": "path", "size": [0, 8]}}, r"images\.size: write \[HEIGHT, WIDTH\]"),
        ({"images": {"column": "path", "mode": "grey"}}, r"images\.mode: must be gray or rgb"),
        ({"images": {"as": "paths", "size": 8}}, r"images\.size: has no effect"),
        ({"images": "path", "features": "path"}, "images or features, not both"),
        ({"images": "pth"}, "Did you mean 'path'"),
    ],
)
def test_a_bad_description(keys, words):
    with pytest.raises(mes.MesError, match=words):
        fitted({"nb": {"estimator": GaussianNB(), **keys}})


@pytest.mark.parametrize("others", [{}, {"noise": np.arange(30) % 7}])
def test_init_says_when_a_tables_images_are_not_there(cli, others):
    write_csv(
        "t.csv", {"file": [f"scans/{row}.png" for row in range(30)], "label": np.arange(30) % 2} | others
    )
    outcome = cli("init", "work", "--from", "t.csv")
    assert "'file' names images, but there is no" in " ".join((outcome.out + outcome.err).split())
