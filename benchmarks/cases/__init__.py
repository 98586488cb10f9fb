"""Problems that both the benchmarks and the tests are run on."""
