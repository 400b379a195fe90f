# Copy to .github/workflows/. It expects pytest-formation in requirements.txt, by its git URL.
name: Simulated plans
on: [push, pull_request]

jobs:
  simulate:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        part: [ad8450, ad8452, adp3810-4.2, adp3811, adp3806, cn0352]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          cache: pip
      - run: pip install -r requirements.txt
      # --simulate, so that a station file in the repository never sends CI to a bench.
      - run: pytest --dut=${{ matrix.part }} --simulate --alluredir=allure-results
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: results-${{ matrix.part }}
          path: |
            allure-results
            results
