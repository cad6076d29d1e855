from hetqr_r._runtime import cores


def test_a_schedulers_allowance_bounds_the_workers(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setattr("hetqr_r._runtime.memory.available", lambda: 10e9)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "6")
    assert [cores.workers(n) for n in (None, 3, -1, -2)] == [1, 3, 6, 5]
    assert [cores.worth_using(*job, 40) for job in ((2, 1e3), (50, 1e3), (50, 1e8))] == [1, 6, 2]


def test_jobs_limit_the_kernels_threads(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with cores.limited(3):
        assert cores.threads() == 3
    assert cores.threads() == 64
