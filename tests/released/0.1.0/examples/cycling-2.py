def test_capacity(cycler, check):
    for job in cycler("formation.toml", channels=[0, 1]):  # beside this file; on= chooses the kind
        last = job.data.cycles()[4].total()
        check(f"{job.name} capacity", last.discharge_ah, min=2.7, unit="Ah")
