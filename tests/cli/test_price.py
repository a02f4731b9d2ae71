from flagtag.market.exact_json import dumps
from tests.builders import START, TIE_LINE, after, flat, spike
from tests.in_process import flagtag, price_results

SPIKE = dumps(spike(START)).decode()


def test_the_table_says_why_a_units_earlier_action_is_non_marginal():
    period = spike(START)
    assert "last action" not in flagtag("price", "-", stdin=SPIKE).stdout
    period["acceptances"].append({"unit": "PEAKER", "quantity_mwh": 1, "price": 950, "band": 2})
    assert "Only a unit's last action can be marginal" in flagtag("price", "-", stdin=dumps(period).decode()).stdout


def test_the_table_shows_the_ranked_set_and_the_sentences_of_the_api(api):
    table = flagtag("price", "-", "--reasons", stdin=SPIKE).stdout
    sentences = api.post("/v1/calculations", SPIKE.encode())["explanation"]
    assert "\n".join(sentences).replace("S_MWR_ROI", TIE_LINE) in table
    assert [line.split()[1] for line in table.splitlines() if line.endswith("<- sets the price")] == ["SOUTH"]
    assert "it is on the exporting side" in table


def test_a_reasons_figures_are_written_out_and_never_split_inside_a_name():
    table = flagtag("price", "docs/tutorial/period.json", "--reasons").stdout
    assert "output_mw=96, min_stable_mw=96, constraint_value=1, constraint_limit=1" in " ".join(table.split())


def test_results_keep_the_order_of_the_documents_and_take_other_rules():
    documents = "\n".join([dumps(flat(after(START, 1), 7)).decode(), SPIKE, SPIKE])

    def prices(*options):
        return [each["price"] for each in price_results("-", *options, stdin=documents)]

    assert prices() == [7, 900, 900]
    assert prices("--rules-at", "2019-06-01") == prices("--set", "ignored_constraints=S_MWR_ROI") == [7, 50, 50]
    assert ",priced,900.00,ranked_set,-10," in flagtag("price", "-", "--format", "csv", stdin=SPIKE).stdout


def test_bad_input_exits_2_and_prints_no_result():
    done = flagtag("price", "-", stdin=SPIKE + "\n" + SPIKE.replace('"price":50', '"prize":50'), status=2)
    assert done.stdout == ""
    assert (
        f"line 2: period {START}: acceptances[0] (SOUTH).prize: unknown field 'prize'; did you mean price?"
        in done.stderr
    )
    assert "did you mean qpar_mwh" in flagtag("price", "-", "--set", "qpar=1", stdin=SPIKE, status=2).stderr
    assert (
        "unknown constraint"
        in flagtag("price", "-", "--set", "ignored_constraints=S_MRW", stdin=SPIKE, status=2).stderr
    )
    assert "no such file" in flagtag("price", "absent.json", status=2).stderr


def test_a_name_is_never_markup():
    document = dumps(flat(START, 1)).decode().replace('"A"', '"[/bold][red]A"')
    assert flagtag("price", "-", stdin=document).stdout.count("[/bold][red]A") == 3


def test_a_table_of_units_can_name_those_outside_the_schedule(tmp_path):
    at = "2019-01-24T12:00:00Z"
    units = ["start,unit,jurisdiction,output_mw,availability_mw,flagged_as,unscheduled", f"{at},LINK,IE,200,200,,no"]
    (tmp_path / "units.csv").write_text("\n".join([*units, f"{at},RESIDUAL,,,,LINK,", f"{at},SMALL,,,,,yes"]))
    (tmp_path / "actions.csv").write_text(f"start,unit,quantity_mwh,price\n{at},RESIDUAL,5,300\n{at},SMALL,5,60")
    # LINK is at its availability, so RESIDUAL is not marginal, and its 300 is held to SMALL's 60.
    assert price_results(tmp_path)[0]["price"] == 60
    (tmp_path / "units.csv").write_text("\n".join([*units, f"{at},SMALL,IE,5,9,,yes"]))
    assert "row 3: a unit that is flagged_as or unscheduled has no" in flagtag("price", tmp_path, status=2).stderr
