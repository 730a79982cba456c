#include "lispgped/wire/address.hpp"

#include <doctest/doctest.h>

using namespace lispgped::wire;

TEST_CASE("addresses print in their canonical form") {
    CHECK(IpAddress::parse("192.0.2.1")->to_string() == "192.0.2.1");
    CHECK(IpAddress::parse("2001:DB8:0:0::1")->to_string() == "2001:db8::1");
    CHECK(MacAddress::parse("02-00-00-AB-cd-01")->to_string() == "02:00:00:ab:cd:01");
    CHECK(Endpoint{*IpAddress::parse("::1"), 4341}.to_string() == "[::1]:4341");
}

TEST_CASE("ambiguous and malformed addresses are refused") {
    for (const char* text : {"010.0.0.1", "10.1", "10.0.0.0/33", "10.0.0.0/", "10.0.0.0/-1", "::/129", ""}) {
        CHECK_MESSAGE(!Prefix::parse(text), text);
    }
    CHECK(!MacAddress::parse("02:00:00:00:00"));
    CHECK(!MacAddress::parse("02:00-00:00:00:01"));
}

TEST_CASE("a prefix contains addresses of its own family only") {
    CHECK(Prefix::parse("10.2.0.1/16")->network().to_string() == "10.2.0.0/16");
    CHECK(Prefix::parse("0.0.0.0/0")->contains(*IpAddress::parse("8.8.8.8")));
    CHECK(!Prefix::parse("0.0.0.0/0")->contains(*IpAddress::parse("::1")));
    CHECK(Prefix::parse("fd00::100/120")->contains(*IpAddress::parse("fd00::1ff")));
    CHECK(!Prefix::parse("fd00::100/120")->contains(*IpAddress::parse("fd00::200")));
}
