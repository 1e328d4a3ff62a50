// greet URL NAME PEERS: sends a greeting, and prints the greetings of PEERS other federates.

#include <fedmesh.h>

#include <charconv>
#include <iostream>
#include <memory>
#include <set>
#include <stdexcept>
#include <string>
#include <string_view>

namespace {

using Connection = std::unique_ptr<fedmesh_connection_t, decltype(&fedmesh_connection_free)>;

fedmesh_status_t check(fedmesh_status_t status) {
    if (status < 0) throw std::runtime_error(fedmesh_last_error());
    return status;
}

Connection connect(const std::string &url, const std::string &name) {
    fedmesh_connection_t *pipe;
    check(fedmesh_connect(url.c_str(), name.c_str(), &pipe));
    return {pipe, fedmesh_connection_free};
}

std::size_t parse_peers(std::string_view text) {
    std::size_t peers = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), peers);
    if (error != std::errc() || end != text.data() + text.size()) {
        throw std::runtime_error("PEERS must be a number");
    }
    return peers;
}

void greet(const std::string &url, const std::string &name, std::size_t peers) {
    const Connection pipe = connect(url, name);
    fedmesh_topic_t greetings;
    check(fedmesh_topic("greetings", &greetings));
    const auto say_hello = [&, greeting = "hello from " + name] {
        check(fedmesh_send(pipe.get(), greetings, 0, greeting.data(), greeting.size()));
    };

    check(fedmesh_subscribe(pipe.get(), greetings, 0, FEDMESH_LAST_CELL));
    check(fedmesh_sync(pipe.get()));
    say_hello();

    for (std::set<fedmesh_federate_id_t> heard; heard.size() < peers;) {
        const fedmesh_event_t *event;
        if (check(fedmesh_recv(pipe.get(), 30'000, &event)) == FEDMESH_NONE) {
            throw std::runtime_error("nothing came for 30 s");
        }
        if (event->kind == FEDMESH_EVENT_MESSAGE && heard.insert(event->federate).second) {
            std::cout << std::string_view(static_cast<const char *>(event->payload), event->length)
                      << std::endl;
            // Greet again, because this peer may have subscribed after our first greeting.
            say_hello();
        }
    }
    check(fedmesh_close(pipe.get()));
}

}  // namespace

int main(int argc, char **argv) try {
    if (argc != 4) throw std::runtime_error("usage: greet URL NAME PEERS");
    greet(argv[1], argv[2], parse_peers(argv[3]));
} catch (const std::exception &error) {
    std::cerr << "greet: " << error.what() << '\n';
    return 1;
}
