"""A small case with a tight connection, and campaigns on it."""

TABLES = {
    "case.toml": 'name = "three towns"\ncurrency = "EUR"\n[simulation]\nruns = 200\n'
    "[delay.truck]\ncongested_factor = 1.5\ncongested_prob = 0.2\n",
    "terminals.csv": "id,lat,lon,lift_cost,lift_co2_kg\nA,51.9,4.5,10,2\nB,50.9,7.0,10,2\nC,48.1,11.6,10,2\n",
    "services.csv": "id,mode,origin,destination,depart,hours,capacity,cost,co2_kg,"
    "congested_hours,congested_prob,vehicle\n"
    "feeder,barge,A,B,0,10,9,50,20,14,0.3,\n"
    "tight,rail,B,C,11,8,20,100,30,,,T1\n"
    "back,rail,C,B,20,8,,100,30,,,T1\n"
    "safe,rail,B,C,24,8,20,120,30,10,0.5,\n",
    "roads.csv": "id,origin,destination,hours,cost,co2_kg\nAC,A,C,12,700,500\nBC,B,C,8,500,350\n",
    "orders.csv": "id,origin,destination,containers,release,due,holding_cost,late_penalty\n"
    "O1,A,C,5,0,33,1,20\nO2,A,C,3,0,40,1,20\nO3,B,C,1,0,40,1,20\n",
}


def write_case(folder, **renamed):
    """`renamed` gives other ids to orders, services or terminals."""
    folder.mkdir(exist_ok=True)
    for name, text in TABLES.items():
        lines = [",".join(renamed.get(cell, cell) for cell in line.split(",")) for line in text.splitlines()]
        (folder / name).write_text("\n".join(lines) + "\n")
    return folder


def write_campaign(folder, text):
    if not (folder / "case").exists():
        write_case(folder / "case")
    (folder / "study.toml").write_text(f'case = "case"\n{text}')
    return folder / "study.toml"
