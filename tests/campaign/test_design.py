import pytest

from freightloop import InputError
from freightloop.campaign.design import read_design
from freightloop.runner.loading import EXAMPLES
from tests.campaign.fixtures import write_campaign
from tests.support import document

STUDY = """
seeds = [1, 2]
[grid]
method = ["loop", "expected"]
objective.co2_price = [0, 70, 200]
[scenarios.base]
[scenarios.low_water]
"scale.barge.capacity" = 0.5
"""


def test_dry_run_lists_every_combination_and_writes_nothing(cli, tmp_path):
    runs = document(cli("campaign", write_campaign(tmp_path, STUDY), "--dry-run", "--json"))["runs"]
    assert len({(run["scenario"], run["seed"], str(run["settings"])) for run in runs}) == len(runs) == 24
    assert runs[-1]["settings"] == {"method": "expected", "objective.co2_price": 200, "scale.barge.capacity": 0.5}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case", "study.toml"]


def test_every_fault_is_listed_once_with_its_place(cli, tmp_path):
    text = """
    seed = [1]
    [grid]
    method = ["loop", "lop"]
    "objective.co2_price" = [70, -1]
    "simulation.runs" = 5
    [scenarios.dry]
    "scale.barge.capacty" = 0.5
    "drop.service" = "tigt"
    [scenarios.other]
    "recourse.surchage" = 1
    [[charts]]
    x = "objective.co2"
    y = "objective"
    """
    problems = document(cli("campaign", write_campaign(tmp_path, text), "--json"), exit_code=2)["problems"]
    expected = [
        "did you mean 'seeds'",
        "[grid] simulation.runs: give a list",
        "charts 1: unknown grid key 'objective.co2'",
        "[scenarios.dry] scale.barge.capacty: unknown quantity",
        "[scenarios.dry] drop.service: unknown service 'tigt'; did you mean 'tight'",
        "[grid] objective.co2_price = -1",
        "[grid] unknown intermodal method 'lop'",
        "[scenarios.other] unknown setting 'recourse.surchage'",
    ]
    assert [sum(part in problem["message"] for problem in problems) for part in expected] == [1] * len(problems)
    assert not (tmp_path / "freightloop.db").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds = []", "at least one value"),
        ("seeds = [1, 1]", "listed twice"),
        ("seeds = [1.5]", "seeds 1"),
        ('seeds = [1]\n[grid]\n"simulation.seed" = [2]', "seeds sets it too"),
        ('[grid]\nmethod = ["loop"]\n[scenarios.a]\nmethod = "saa"', "the grid sets it too"),
        ('[scenarios]\n"scale.demand" = 2', "write each scenario as a table"),
        ('[scenarios.a]\n"scale.demand" = "twice"', "must be a number"),
        ('[scenarios.a]\n"scale.demand" = nan', "must be a number"),
        ('[settings]\n"simulation.runs" = 0', r"\[settings\] simulation.runs"),
        ('[grid]\n"solver.name" = ["nonesuch"]', "nonesuch"),
        ('[[charts]]\nx = "scenario"\ny = "objective"\ntitel = "a"', "did you mean 'title'"),
        (f'seeds = {list(range(400))}\n[grid]\n"objective.co2_price" = {list(range(400))}', "160,000 runs"),
    ],
    ids=lambda value: value[:30],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_design(write_campaign(tmp_path, text))


def test_a_fingerprint_changes_with_the_inputs_of_its_run_alone(tmp_path):
    def fingerprints(text):
        return {job.fingerprint for job in read_design(write_campaign(tmp_path, text)).jobs}

    before = fingerprints(STUDY)
    assert fingerprints(f"# a remark\n{STUDY.replace('[1, 2]', '[2, 1]')}") == before
    assert len(fingerprints(STUDY.replace("0.5", "0.6")) & before) == 12
    orders = tmp_path / "case" / "orders.csv"
    orders.write_text(orders.read_text().replace("O3,B,C,1", "O3,B,C,2"))
    assert not fingerprints(STUDY) & before


def test_a_setting_that_changes_how_files_are_read_reads_them_again(tmp_path):
    path = write_campaign(tmp_path, "[grid]\nstart = [2026-03-02T00:00:00, 2026-03-01T00:00:00]")
    (tmp_path / "case" / "case.toml").write_text("start = 2026-03-02T00:00:00")
    (tmp_path / "case" / "orders.csv").write_text("id,origin,destination,containers,release\nO,A,C,1,2026-03-02 06:00")
    design = read_design(path)
    assert [design.case_of(job).orders[0].release for job in design.jobs] == [6, 30]


def test_every_example_campaign_is_sound():
    examples = sorted((EXAMPLES / "campaigns").glob("*.toml"))
    assert {"weights", "distributions", "methods"} <= {path.stem for path in examples}
    for path in examples:
        assert len(read_design(path).jobs) > 1
