# Publishes the book on GitHub Pages. In the repository's settings, under Pages, set the source to
# "GitHub Actions".
name: Book

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: pages

jobs:
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: make install
      - run: .venv/bin/python -m playwright install --with-deps chromium
      # Without this, a failed download would publish the simulated stands in silence.
      - name: Fetch the real plots
        run: .venv/bin/python -c "import itcnb; [itcnb.datasets.load(name) for name in itcnb.datasets.FEATURED]"
      - run: make book
      - uses: actions/upload-pages-artifact@v5
        with:
          path: build/book/site

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
