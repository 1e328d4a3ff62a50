/* Tests building regions with setters and from text, and routing messages by region. */

#include "check.h"

static fedmesh_connection_t *ship, *radar;
static fedmesh_space_t *world;
static const fedmesh_topic_t tracks = 1;

static fedmesh_region_t *parse(const char *text) {
    fedmesh_region_t *region;
    OK(fedmesh_space_parse_region(world, text, &region));
    return region;
}

static bool matches_text(const fedmesh_region_t *region, const char *text) {
    fedmesh_region_t *other = parse(text);
    char ours[200], theirs[200];
    size_t length;
    OK(fedmesh_region_format(other, theirs, sizeof theirs, &length));
    OK(fedmesh_region_format(region, ours, sizeof ours, &length));
    OK(fedmesh_region_free(other));
    return length == strlen(ours) && !strcmp(ours, theirs);
}

static void setters_match_parsed_text(void) {
    fedmesh_region_t *region, *clone;
    OK(fedmesh_space_region(world, &region));
    OK(fedmesh_region_set_position(region, "place", 1, 2, 3));
    CHECK(matches_text(region, "place=1,2,3") && !matches_text(region, "place=2,1,3"));
    OK(fedmesh_region_set_sphere(region, "place", 1, 2, 3, 4));
    CHECK(matches_text(region, "place=1,2,3~4"));
    OK(fedmesh_region_set_circle(region, "place", 1, 2, 3));
    CHECK(matches_text(region, "place=1,2~3"));
    OK(fedmesh_region_set_block(region, "place", 1, 2, 3, 4, 5, 6));
    CHECK(matches_text(region, "place=1..2,3..4,5..6"));
    OK(fedmesh_region_set_rectangle(region, "place", 1, 2, 170, -170));
    OK(fedmesh_region_set_interval(region, "mhz", 118, 137));
    OK(fedmesh_region_set_values(region, "team", (const uint32_t[]){1}, 1));
    OK(fedmesh_region_clone(region, &clone));
    OK(fedmesh_region_set_names(region, "team", (const char *[]){"red"}, 1));
    CHECK(matches_text(clone, "place=1..2,170..-170 mhz=118..137 team=blue"));
    CHECK(matches_text(region, "place=1..2,170..-170 mhz=118..137 team=red"));

    bool answer;
    OK(fedmesh_region_overlaps(region, clone, &answer));
    CHECK(!answer);
    OK(fedmesh_region_overlaps(region, region, &answer));
    CHECK(answer);
    OK(fedmesh_region_is_empty(region, &answer));
    CHECK(!answer);

    char cut[] = "0123456";
    size_t length;
    OK(fedmesh_region_format(region, cut, 0, &length));
    CHECK(length > sizeof cut && cut[0] == '0');
    OK(fedmesh_region_format(region, cut, 6, &length));
    CHECK(!strcmp(cut, "place") && cut[6] == '6');
    OK(fedmesh_region_free(region));
    OK(fedmesh_region_free(clone));
}

static void messages_follow_a_moving_subscription(void) {
    fedmesh_region_t *dover = parse("place=51,1,0"), *sydney = parse("place=-34,151,0");
    fedmesh_region_t *nowhere, *origin;
    OK(fedmesh_space_nowhere(world, &nowhere));
    bool answer;
    OK(fedmesh_region_is_empty(nowhere, &answer));
    CHECK(answer);

    fedmesh_region_id_t update_region, coverage;
    OK(fedmesh_subscribe_region(radar, tracks, nowhere, &coverage));
    OK(fedmesh_publish_region(ship, tracks, dover, &update_region));
    CHECK(next(ship, FEDMESH_EVENT_UNWANTED)->region == update_region);
    OK(fedmesh_move_region(radar, coverage, dover));
    CHECK(next(ship, FEDMESH_EVENT_WANTED)->region == update_region);
    OK(fedmesh_is_region_wanted(ship, update_region, &answer));
    CHECK(answer);

    OK(fedmesh_try_send_to_region(ship, tracks, sydney, "far", 3));
    OK(fedmesh_try_send_to_region(ship, tracks, dover, "near", 4));
    const uint32_t cell = expect(radar, "near")->cell;
    OK(fedmesh_received_region(radar, world, &origin));
    CHECK(matches_text(origin, "place=51,1,0"));
    OK(fedmesh_region_free(origin));
    OK(fedmesh_send(ship, tracks, cell, "by cell", 7));
    expect(radar, "by cell");
    CHECK(fedmesh_received_region(radar, world, &origin) == FEDMESH_NONE && !origin);

    OK(fedmesh_move_regions(radar, &coverage, (const fedmesh_region_t *[]){sydney}, 1));
    OK(fedmesh_sync(radar));
    CHECK(next(ship, FEDMESH_EVENT_UNWANTED)->region == update_region);
    OK(fedmesh_send_to_region(ship, FEDMESH_LATEST_HIGH, 5, tracks, sydney, "south", 5));
    CHECK(expect(radar, "south")->key == 5);

    OK(fedmesh_delete_region(radar, coverage));
    FAILS(fedmesh_delete_region(radar, coverage), NO_REGION, "deleted");
    OK(fedmesh_region_free(dover));
    OK(fedmesh_region_free(sydney));
    OK(fedmesh_region_free(nowhere));
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    ship = join(argv[1], "ship");
    radar = join(argv[1], "radar");
    OK(fedmesh_space(ship, "world", &world));
    messages_follow_a_moving_subscription();
    OK(fedmesh_connection_free(ship));
    OK(fedmesh_connection_free(radar));
    /* A space stays valid after its connection has been freed. */
    setters_match_parsed_text();
    OK(fedmesh_space_free(world));
    return 0;
}
