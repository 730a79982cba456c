#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>

#include <cstdlib>

int main(int argc, char** argv) {
    // Property tests repeat exactly, unless RC_PARAMS asks for another seed.
    setenv("RC_PARAMS", "seed=9305 max_success=300", 0);
    return doctest::Context(argc, argv).run();
}
