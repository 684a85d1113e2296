import pytest

# The MLE of an exponential mean is the sample mean: unbiased, with an MSE of 4 / n here.
FILES = {
    "paper.toml": """\
citation = "A paper made for these tests."

[[table]]
id = "1"
caption = "The sample mean."
printed = "table-1.csv"
labels = ["n"]
select = { spec = "study.toml", method = "mle", target = "scale", cell.n = "{n}", replications = 1000 }
columns.Mean = { measure = "mean" }
columns.MSE = { measure = "mse" }

[[table]]
id = "text"
printed = "text.csv"
labels = ["Quantity"]
select = { spec = "fit.toml", data = "times.csv", method = "mle", target = "scale" }
columns.Value = {}

[table.rows.Quantity]
mean = { measure = "estimate" }
variance = { measure = "variance" }
share = { measure = "estimate", percent_of = 8 }
"p-value" = { skip = "The test is not described." }

[[table]]
id = "more"
like = "1"
rows_from = "sizes.csv"
columns.Bias = { measure = "bias" }

[[special]]
at = [{ table = "1", n = "both" }]
average_over = "n"

[[special]]
at = [{ table = "1", column = "MSE" }]
cause = "=A slip of the point."
""",
    "table-1.csv": "n,Mean,MSE\n10,2.00,0.400\n40,?2.O,0.010\nboth,,0.250\n",
    "text.csv": "Quantity,Value\nmean,3.00\nvariance,2.25\nshare,37.5\np-value,0.03\n",
    "sizes.csv": "n\n10\n40\n",
    "times.csv": "lower,upper\n1,1\n2,2\n4,4\n5,5\n",
    "fit.toml": """\
targets = ["scale"]
data = { family = "weibull" }
methods.mle = { estimator = "mle", known = { shape = 1.0 } }
""",
    "study.toml": """\
seed = 1
replications = 4000
targets = ["scale"]
data = { family = "weibull", shape = 1.0, scale = 2.0, scheme = "complete" }
grid = { n = [10, 40] }
methods.mle = { estimator = "mle", known = ["shape"] }
""",
}


@pytest.fixture
def sixth(tmp_path):
    """Write a small paper, with edits given as (file, old text, new text)."""

    def write(*edits):
        texts = dict(FILES)
        for name, old, new in edits:
            assert old in texts[name]
            texts[name] = texts[name].replace(old, new, 1)
        folder = tmp_path / "sixth"
        folder.mkdir(exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
        return folder

    return write
