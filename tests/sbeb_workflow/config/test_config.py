import pytest
from support import ROOT

from sbeb.errors import InputError
from sbeb_workflow.config.files import merge, read_config
from sbeb_workflow.planning.plan import Plan


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(text, encoding="utf-8"):
        (tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
        return Plan.of(merge(read_config(ROOT / "config/config.yaml"), read_config("mine.yaml")))

    return make


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: [1]", "^seed: unknown key. Did you mean 'seeds'"),
        ("rounds: 3", "Did you mean 'settings.rounds'"),
        ("studies: [oscilator]", "^studies: unknown study 'oscilator'. Did you mean 'oscillator'"),
        ("methods: [sbeb_plsu]", "^methods: .*Did you mean 'sbeb_plus'"),
        ("choice: {holdout_task: 3}", "^choice.holdout_task: .*Did you mean 'holdout_tasks'"),
        ("settings: {widht: 3}", "^settings.widht: .*Did you mean 'width'"),
        ("settings: {width: [8, wide]}", "^settings.width: should be a valid integer.*'wide'"),
        ("settings: {rounds: true}", "^settings.rounds: should be a number"),
        ("settings: {rounds: 2.5}", "^settings.rounds: should be a valid integer"),
        ("settings: {rounds: []}", "^settings.rounds: a sweep needs"),
        ("settings: {learning_rate: .nan}", "^settings.learning_rate"),
        ("slcp_widebox: {units: [5, few]}", "^slcp_widebox.units"),
        ("oscillator: {posterior: ful}", "^oscillator.posterior: .*Did you mean 'full'"),
        ("oscillator: 3", "^oscillator: should be a map"),
        ("oscillator: {ablation: [memry]}", "^oscillator.ablation: .*Did you mean 'memory'"),
        ("seeds: 3", "^seeds: should be a valid list"),
        ("seeds: [-1]", "^seeds: should be greater"),
        ("name:", "^name: should be a valid string"),
        ("name: ../up", "^name: should start with"),
        ("variants: {mine: {base: sbeb, widht: 3}}", "^variants.mine.widht"),
        ("variants: {mine: {base: oracle, prior_scale: 2}}", "^variants.mine.prior_scale: oracle"),
        ("variants: {a: {base: sbeb, label: SBEB}}\nmethods: [sbeb, a]", "^variants.a.label: "),
        ("methods: [methods/abc.py]", "^methods: .*Name it under `variants`"),
        ("sweep: one", "^sweep: should be 'grid' or 'one_at_a_time'"),
        ("choice: {training_lengths: [13]}", "^choice.training_lengths: R = 13 overlaps the hold"),
        ("measles: {training_lengths: [201]}", "^measles.training_lengths: R = 201 overlaps"),
        ("measles: {holdout: [500, 600]}", "^measles.holdout: .*data end at 546"),
        ("choice: {negative: [prize]}", "^choice.negative: .*Did you mean 'price'"),
        ("choice: {data: absent.csv}", "^choice.data: absent.csv: no such file"),
        ("studies: [own]\nown: {file: absent.py}", "^own.file: absent.py"),
        ("studies: [choice]\nmethods: [oracle]", "none of them applies"),
        ("seeds: [1]\nseeds: [2]", "line 2: the key 'seeds' is repeated"),
        ("choice:\n\tdata: x", "line 2: .*spaces, not tabs"),
        ("- 1", "a map"),
        ("a: &a [*a, *a]", "more than 100,000 values"),
        (
            f"settings: {{rounds: {[*range(999)]}, width: {[*range(1, 999)]}}}",
            "asks for 215,352,432 runs, and the limit is 50,000",
        ),
    ],
)
def test_a_bad_config_gets_one_line_with_the_path(plan, text, message):
    with pytest.raises(InputError, match=message) as caught:
        plan(text)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("line", "path"),
    [
        ("prior = {'level': lambda count: ['a'] * count}", "own.file"),
        ("prior = 'normal'", "own.file"),
        ("bounds = {'level': (1, 0)}", "own.file"),
        ("bounds = {'other': (0, 1)}", "own.file"),
        ("def simulate(level, other, rows): pass", "own.file"),
        ("", "own.shared"),
    ],
)
def test_a_fault_in_a_studys_file_is_laid_there(plan, tmp_path, line, path):
    file = tmp_path / "model.py"
    model = "from scipy.stats import norm\nprior = {'level': norm()}\n"
    file.write_text(f"{model}def simulate(level, rows): pass\n{line}")
    (tmp_path / "data.csv").write_text("id,y\n1,0.5\n2,1.5\n")
    section = f"{{file: '{file}', data: data.csv, unit: id, observed: y, shared: other}}"
    with pytest.raises(InputError, match=f"^{path}: "):
        plan(f"studies: [own]\nown: {section}")


def test_text_means_what_the_user_meant(plan):
    runs = plan(
        "studies: [oscillator]\nmethods: [sbeb_plus]\nseeds: ['010']\n"
        "settings: {learning_rate: 1e-3, skip: 'false', simulations: 1e3}"
    ).runs
    (run,) = runs.values()
    assert run.seed == 10
    assert [run.settings[key] for key in ("learning_rate", "skip", "simulations")] == [
        1e-3,
        False,
        1000,
    ]


def test_a_config_is_utf8_with_or_without_a_mark(plan):
    assert plan("name: été\r\n", "utf-8-sig").config.top.name == "été"
    with pytest.raises(InputError, match="utf-8"):
        plan("name: été\r\n", "cp1252")


def test_the_paper_config_uses_the_papers_method(plan):
    runs = plan("").runs.values()
    assert len(runs) == 3 * 3 * (5 + 12 + 7)
    settings = next(r.settings for r in runs if (r.study, r.method) == ("oscillator", "sbeb"))
    expected = {"rounds": 20, "simulations": 400, "posterior": "diagonal", "layers": 2, "memory": 0}
    assert settings.items() >= expected.items()


def test_matched_controls_get_all_of_sbebs_simulations(plan):
    runs = plan("studies: [oscillator]\nmethods: [fixed_prior_matched, oracle_matched]").runs
    assert {(r.settings["rounds"], r.settings["simulations"]) for r in runs.values()} == {(0, 8400)}


def test_a_sweep_shares_the_runs_that_ignore_it_and_those_at_the_default(plan):
    common = "studies: [oscillator, evolutionary]\nmethods: [fixed_prior, sbeb]\nseeds: [0]\n"
    plain, swept = plan(common), plan(common + "settings: {rounds: [5, 20], noise: [0.3]}")
    assert swept.swept == ["rounds", "noise"]
    assert len(swept.entries) == 8
    assert [swept.runs[key].method for key in swept.runs.keys() - plain.runs.keys()] == ["sbeb"] * 2


def test_a_variant_beats_a_section_which_beats_settings(plan):
    entries = plan(
        "studies: [oscillator, evolutionary]\nmethods: [sbeb, wide]\nseeds: [0]\n"
        "settings: {width: 8}\noscillator: {width: 16}\nvariants: {wide: {base: sbeb, width: 32}}"
    ).entries
    assert [entry.run.settings["width"] for entry in entries] == [16, 32, 8, 32]


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted((ROOT / "config").glob("*.yaml")), ids=lambda f: f.stem)
def test_shipped_configs_are_valid(file, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert Plan.of(merge(read_config("config/config.yaml"), read_config(file))).runs


def test_a_swept_null_is_called_what_it_means(plan):
    text = "studies: [oscillator]\nmethods: [sbeb]\nseeds: [0]\n"
    (entry,) = plan(text + "settings: {trust_radius: [null], width: [null]}").entries
    assert entry.swept == {"trust_radius": "off", "width": "default"}
    with pytest.raises(InputError, match=r"a number, not 'off'\. It may also be null\.$"):
        plan(text + "settings: {trust_radius: off}")
