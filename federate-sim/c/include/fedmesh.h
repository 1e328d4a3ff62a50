/*
 * fedmesh: connects a simulator to a federation. For C99 and later, and C++.
 *
 * Errors. A status below 0 is an error, and fedmesh_last_error() has its message. A null pointer
 * is an error in every argument of every function, even with a length of 0, and even in the _free
 * functions. So are a number that is none of its type's constants, and text that is not UTF-8.
 * Any other pointer must be valid. A result is written through the last argument, which is NULL, 0
 * or false after any status but FEDMESH_OK.
 *
 * Lifetimes. The library copies what it needs of the arguments, and keeps no pointer to them. Free
 * each handle once, with its own _free function, in any order. An event is only lent: see
 * fedmesh_recv.
 *
 * Threads. Any number of threads may use one connection at once, except that only one at a time
 * may be receiving: calling fedmesh_recv, reading its event, or calling a function that counts as
 * receiving. Options, spaces and regions may be shared by calls that take them as const. No other
 * thread may use a handle while it is set or freed. Any handle may move between threads.
 *
 * The process. Each connection has a thread of its own, and never calls back. The library sets no
 * signal handler and raises no SIGPIPE. Do not call it from a signal handler, cancel a thread that
 * is in it, or use a connection in the child of a fork.
 *
 * Later releases. A program that was built with this header works with every later library. That
 * may bring new errors, kinds of event and reasons, so give each switch a default.
 */

#ifndef FEDMESH_H
#define FEDMESH_H

/* Made by cbindgen from the crate fedmesh-c. Edit that, and not this file. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * This header's version. `fedmesh_version` gives the library's.
 */
#define FEDMESH_VERSION "0.1.0"

/**
 * The highest cell. All cells are those from 0 to this.
 */
#define FEDMESH_LAST_CELL UINT32_MAX

/**
 * A timeout with no end.
 */
#define FEDMESH_FOREVER INT64_MAX

/**
 * A federate's place in a federation. If the link breaks, the connection dials again and restores
 * its subscriptions.
 */
typedef struct fedmesh_connection_t fedmesh_connection_t;

/**
 * How to connect, for when the defaults will not do.
 */
typedef struct fedmesh_options_t fedmesh_options_t;

/**
 * A part of a space: where something is, or what somebody wants to hear of.
 *
 * Each `fedmesh_region_set_` function replaces what the region holds of one dimension, or changes
 * nothing if it fails. Bounds are included, and are clipped to the space. Angles are in degrees
 * north and east.
 */
typedef struct fedmesh_region_t fedmesh_region_t;

/**
 * A routing space that the federation's topology file declares.
 */
typedef struct fedmesh_space_t fedmesh_space_t;

/**
 * What a call gives: `FEDMESH_OK`, `FEDMESH_NONE`, or an error, which is below 0.
 */
typedef int32_t fedmesh_status_t;

/**
 * One run of one federate. It outlasts a reconnection, and is new after a restart.
 */
typedef uint64_t fedmesh_federate_id_t;

/**
 * Which count `fedmesh_statistic` gives. With an "a+b" URL, each copy of a message counts.
 */
typedef int32_t fedmesh_statistic_t;

/**
 * A kind of traffic: the 64-bit FNV-1a hash of its name, in every release and language.
 */
typedef uint64_t fedmesh_topic_t;

/**
 * A sync of one connection. A later one is greater.
 */
typedef uint64_t fedmesh_sync_id_t;

/**
 * A subscription or update region of one connection. It is never 0, and never used twice.
 */
typedef uint64_t fedmesh_region_id_t;

/**
 * What an event is. Skip the kinds that you do not know.
 */
typedef int32_t fedmesh_event_kind_t;

/**
 * A delivery class, with its priority.
 */
typedef int32_t fedmesh_delivery_t;

/**
 * Why a federate left, or a link closed.
 */
typedef int32_t fedmesh_reason_t;

/**
 * An event, which only the library makes. Later releases add fields at its end.
 *
 * A field that does not belong to the kind is 0 or empty. No pointer in it is null.
 */
typedef struct fedmesh_event_t {
    /**
     * What it is.
     */
    fedmesh_event_kind_t kind;
    /**
     * MESSAGE: the class that it was sent in.
     */
    fedmesh_delivery_t delivery;
    /**
     * MESSAGE: the key, in a latest class.
     */
    uint64_t key;
    /**
     * MESSAGE: the sender. JOINED, LEFT: who did.
     */
    fedmesh_federate_id_t federate;
    /**
     * MESSAGE, WANTED_CHANGED: the topic.
     */
    fedmesh_topic_t topic;
    /**
     * MESSAGE: what was sent. It has no alignment and no closing NUL, so read it with `memcpy`.
     */
    const void *payload;
    /**
     * MESSAGE: the bytes in `payload`.
     */
    size_t length;
    /**
     * MESSAGE: the cells after the first.
     */
    const uint32_t *more_cells;
    /**
     * MESSAGE: how many those are.
     */
    size_t more_cell_count;
    /**
     * MESSAGE: the first cell.
     */
    uint32_t cell;
    /**
     * LEFT, DISCONNECTED: why.
     */
    fedmesh_reason_t reason;
    /**
     * LEFT, DISCONNECTED: why, in words.
     */
    const char *detail;
    /**
     * JOINED, LEFT: the federate's name. Several may share one.
     */
    const char *name;
    /**
     * WANTED, UNWANTED: the update region.
     */
    fedmesh_region_id_t region;
    /**
     * SYNCED: the sync.
     */
    fedmesh_sync_id_t sync;
} fedmesh_event_t;

/**
 * Messages that left this process.
 */
#define FEDMESH_STATISTIC_MESSAGES_SENT 0

/**
 * Messages that stayed here, because nobody wanted them.
 */
#define FEDMESH_STATISTIC_MESSAGES_SQUELCHED 1

/**
 * Messages that reached this process.
 */
#define FEDMESH_STATISTIC_MESSAGES_RECEIVED 2

/**
 * Messages dropped here, going out or coming in, or lost on their last hop here.
 */
#define FEDMESH_STATISTIC_MESSAGES_DROPPED 3

/**
 * Changes to this federate's interest that left this process.
 */
#define FEDMESH_STATISTIC_INTEREST_DELTAS_SENT 4

/**
 * The bytes in those changes.
 */
#define FEDMESH_STATISTIC_INTEREST_BYTES_SENT 5

/**
 * How many links are up now.
 */
#define FEDMESH_STATISTIC_LINKS 6

/**
 * Exactly once and in the sender's order, across topics. At a full queue the sender waits.
 */
#define FEDMESH_RELIABLE 0

/**
 * At most once, and never damaged. A full queue drops its lowest priority and oldest first.
 */
#define FEDMESH_BEST_EFFORT_LOW 16

/**
 * Best effort at priority 1.
 */
#define FEDMESH_BEST_EFFORT_NORMAL 17

/**
 * Best effort at priority 2.
 */
#define FEDMESH_BEST_EFFORT_HIGH 18

/**
 * Best effort at priority 3.
 */
#define FEDMESH_BEST_EFFORT_URGENT 19

/**
 * As best effort, and never an older value after a newer. On a link that is backed up, a message
 * replaces the queued one with its sender, topic, priority and key.
 */
#define FEDMESH_LATEST_LOW 32

/**
 * Latest at priority 1.
 */
#define FEDMESH_LATEST_NORMAL 33

/**
 * Latest at priority 2.
 */
#define FEDMESH_LATEST_HIGH 34

/**
 * Latest at priority 3.
 */
#define FEDMESH_LATEST_URGENT 35

/**
 * An event that has no form in C.
 */
#define FEDMESH_EVENT_OTHER 0

/**
 * A message that matches a subscription. A federate never receives its own.
 */
#define FEDMESH_EVENT_MESSAGE 1

/**
 * `federate` can reach us. Until it has left, its reliable messages have no gap. Presence is
 * reported from the first subscription on.
 */
#define FEDMESH_EVENT_JOINED 2

/**
 * The reliable messages of `federate` end here. If it is still running, it may join again.
 */
#define FEDMESH_EVENT_LEFT 3

/**
 * The cells that others want have changed in `topic`, which `fedmesh_is_wanted` was asked about.
 */
#define FEDMESH_EVENT_WANTED_CHANGED 4

/**
 * Somebody listens in the update region `region`, which is new or had no listener.
 */
#define FEDMESH_EVENT_WANTED 5

/**
 * Nobody listens in the update region `region`, which is new or has lost its last listener.
 */
#define FEDMESH_EVENT_UNWANTED 6

/**
 * The started sync `sync` is over, and so is every earlier one.
 */
#define FEDMESH_EVENT_SYNCED 7

/**
 * The link broke, and is being restored. Everyone who had joined is about to have left.
 */
#define FEDMESH_EVENT_DISCONNECTED 8

/**
 * A reason that this release does not know.
 */
#define FEDMESH_REASON_OTHER 0

/**
 * It said goodbye, and none of its reliable messages was lost.
 */
#define FEDMESH_REASON_DONE 1

/**
 * Its connection broke.
 */
#define FEDMESH_REASON_LOST 2

/**
 * Its heartbeats stopped.
 */
#define FEDMESH_REASON_SILENT 3

/**
 * It took nothing from a full reliable queue for the stall limit.
 */
#define FEDMESH_REASON_STALLED 4

/**
 * It connected anew.
 */
#define FEDMESH_REASON_REPLACED 5

/**
 * It sent something that the protocol does not allow.
 */
#define FEDMESH_REASON_PROTOCOL 6

/**
 * It speaks another version of the protocol.
 */
#define FEDMESH_REASON_VERSION 7

/**
 * It does not belong in this federation.
 */
#define FEDMESH_REASON_REFUSED 8

/**
 * It went past one of the federation's limits.
 */
#define FEDMESH_REASON_LIMIT 9

/**
 * The router has as many clients as its limit allows.
 */
#define FEDMESH_REASON_FULL 10

/**
 * The router is shutting down.
 */
#define FEDMESH_REASON_SHUTDOWN 11

/**
 * A link on the way to it went down.
 */
#define FEDMESH_REASON_UNREACHABLE 12

/**
 * Stands for every topic in a subscription. Nothing can be sent on it.
 */
#define FEDMESH_EVERY_TOPIC 0

/**
 * Success.
 */
#define FEDMESH_OK 0

/**
 * There was nothing to give. Only the functions that say so return it.
 */
#define FEDMESH_NONE 1

/**
 * A pointer was null.
 */
#define FEDMESH_ERROR_NULL -1

/**
 * A number was out of its range, or a text was not UTF-8.
 */
#define FEDMESH_ERROR_ARGUMENT -2

/**
 * A fault in the library itself. Free the handles that the call was given.
 */
#define FEDMESH_ERROR_INTERNAL -3

/**
 * The URL is malformed.
 */
#define FEDMESH_ERROR_URL -4

/**
 * The federate's or federation's name cannot be used.
 */
#define FEDMESH_ERROR_NAME -5

/**
 * A variable of the environment is missing, or cannot be used.
 */
#define FEDMESH_ERROR_ENVIRONMENT -6

/**
 * The certificate or key cannot be read or used.
 */
#define FEDMESH_ERROR_IDENTITY -7

/**
 * The system would not give a thread, a descriptor or randomness.
 */
#define FEDMESH_ERROR_SYSTEM -8

/**
 * No router answered in time. A connection that was once made goes on trying.
 */
#define FEDMESH_ERROR_UNREACHABLE -9

/**
 * The connection is over: it was closed, or the router refused it or cut it off.
 */
#define FEDMESH_ERROR_CLOSED -10

/**
 * The link broke with reliable messages on their way. The connection carries on.
 */
#define FEDMESH_ERROR_INTERRUPTED -11

/**
 * The payload is over the federation's limit. Nothing was sent.
 */
#define FEDMESH_ERROR_TOO_LARGE -12

/**
 * Nothing can be sent to this topic, or to so many cells.
 */
#define FEDMESH_ERROR_ADDRESS -13

/**
 * The federation has no such space.
 */
#define FEDMESH_ERROR_DECLARATION -14

/**
 * A region cannot be made, or sent to.
 */
#define FEDMESH_ERROR_REGION -15

/**
 * The connection has no region with this id.
 */
#define FEDMESH_ERROR_NO_REGION -16

/**
 * The reliable queue is full, or the link is down. Nothing was sent.
 */
#define FEDMESH_ERROR_FULL -17

/**
 * The federation made no progress with a send, a sync or a flush.
 */
#define FEDMESH_ERROR_TIMED_OUT -18

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Joins the federation at `url`, such as "tcp://127.0.0.1:24600", as a federate called `name`.
 * Waits up to 10 s for the router. With "a,b" the federate moves to the next router when one
 * fails, and with "a+b" it attaches to two networks at once.
 */
fedmesh_status_t fedmesh_connect(const char *url,
                                 const char *name,
                                 struct fedmesh_connection_t **connection);

/**
 * Joins as FEDMESH_URL, FEDMESH_NAME, FEDMESH_FEDERATION and FEDMESH_IDENTITY say, which
 * `fedmesh up` sets for the federates that it launches.
 */
fedmesh_status_t fedmesh_connect_from_env(struct fedmesh_connection_t **connection);

/**
 * The default options, for a federate of this name.
 */
fedmesh_status_t fedmesh_options_new(const char *name, struct fedmesh_options_t **options);

/**
 * Options with the name, federation and identity that the environment gives.
 */
fedmesh_status_t fedmesh_options_from_env(struct fedmesh_options_t **options);

/**
 * Joins only a federation of this name. By default, whichever is at the URL.
 */
fedmesh_status_t fedmesh_options_set_federation(struct fedmesh_options_t *options,
                                                const char *name);

/**
 * How long to wait for a router, 10 s by default. It cannot be negative.
 */
fedmesh_status_t fedmesh_options_set_patience(struct fedmesh_options_t *options,
                                              int64_t patience_ms);

/**
 * Secures the link with a file from `fedmesh certs --federate NAME`. The federate's name must be
 * the certificate's. The path may be in any encoding.
 */
fedmesh_status_t fedmesh_options_set_identity(struct fedmesh_options_t *options, const char *path);

/**
 * Like `fedmesh_connect`, with these options. They may be used again, or freed at once.
 */
fedmesh_status_t fedmesh_options_connect(const struct fedmesh_options_t *options,
                                         const char *url,
                                         struct fedmesh_connection_t **connection);

/**
 * Frees options.
 */
fedmesh_status_t fedmesh_options_free(struct fedmesh_options_t *options);

/**
 * This federate's id, as others see it.
 */
fedmesh_status_t fedmesh_federate_id(const struct fedmesh_connection_t *connection,
                                     fedmesh_federate_id_t *id);

/**
 * This federate's name. The text lasts until the connection is freed.
 */
fedmesh_status_t fedmesh_federate_name(const struct fedmesh_connection_t *connection,
                                       const char **name);

/**
 * One count of what has become of this federate's messages.
 */
fedmesh_status_t fedmesh_statistic(const struct fedmesh_connection_t *connection,
                                   fedmesh_statistic_t statistic,
                                   uint64_t *value);

/**
 * Waits until the router has passed on every reliable message sent so far, and the others have
 * left this process. Gives `FEDMESH_ERROR_INTERRUPTED` if a broken link took some with it.
 */
fedmesh_status_t fedmesh_flush(const struct fedmesh_connection_t *connection);

/**
 * Flushes, says goodbye, and ends the connection. A thread that waits in `fedmesh_recv` gets
 * `FEDMESH_ERROR_CLOSED`. The handle must still be freed.
 */
fedmesh_status_t fedmesh_close(const struct fedmesh_connection_t *connection);

/**
 * Frees a connection and ends its thread. If it is still open, this first waits for the router to
 * take what was sent, but reports no loss: `fedmesh_close` does.
 */
fedmesh_status_t fedmesh_connection_free(struct fedmesh_connection_t *connection);

/**
 * The topic of this name.
 */
fedmesh_status_t fedmesh_topic(const char *name, fedmesh_topic_t *topic);

/**
 * Asks for the messages in the cells from `first` to `last`, both included. Subscriptions are
 * sets, and are not counted. It takes effect within a round trip; a sync tells when.
 */
fedmesh_status_t fedmesh_subscribe(const struct fedmesh_connection_t *connection,
                                   fedmesh_topic_t topic,
                                   uint32_t first,
                                   uint32_t last);

/**
 * Stops asking for these cells. Messages already on their way still arrive.
 */
fedmesh_status_t fedmesh_unsubscribe(const struct fedmesh_connection_t *connection,
                                     fedmesh_topic_t topic,
                                     uint32_t first,
                                     uint32_t last);

/**
 * Whether anybody may want any of these cells. The answer is yes until the router has told. From
 * the first call for a topic on, `FEDMESH_EVENT_WANTED_CHANGED` says when to ask again.
 */
fedmesh_status_t fedmesh_is_wanted(const struct fedmesh_connection_t *connection,
                                   fedmesh_topic_t topic,
                                   uint32_t first,
                                   uint32_t last,
                                   bool *is_wanted);

/**
 * Waits until this federate's subscriptions are in force at every sender that it can reach.
 */
fedmesh_status_t fedmesh_sync(const struct fedmesh_connection_t *connection);

/**
 * A sync that does not wait. It is over at a `FEDMESH_EVENT_SYNCED` with this id or a greater.
 */
fedmesh_status_t fedmesh_start_sync(const struct fedmesh_connection_t *connection,
                                    fedmesh_sync_id_t *id);

/**
 * Asks for the messages that are sent to regions which overlap this one. Others from nearby may
 * come too: `fedmesh_received_region` tells them apart. A cell stays subscribed until the last
 * region that covers it has gone.
 */
fedmesh_status_t fedmesh_subscribe_region(const struct fedmesh_connection_t *connection,
                                          fedmesh_topic_t topic,
                                          const struct fedmesh_region_t *region,
                                          fedmesh_region_id_t *id);

/**
 * Makes an update region: one that this federate would send to. `FEDMESH_EVENT_WANTED` or
 * `FEDMESH_EVENT_UNWANTED` says whether anybody listens there, and again whenever that changes.
 */
fedmesh_status_t fedmesh_publish_region(const struct fedmesh_connection_t *connection,
                                        fedmesh_topic_t topic,
                                        const struct fedmesh_region_t *region,
                                        fedmesh_region_id_t *id);

/**
 * Moves a subscription or update region. Only the cells that are gained or lost are sent.
 */
fedmesh_status_t fedmesh_move_region(const struct fedmesh_connection_t *connection,
                                     fedmesh_region_id_t id,
                                     const struct fedmesh_region_t *to);

/**
 * Moves each `ids[n]` to `to[n]`, and sends the net effect as one change. At an unknown id, the
 * moves before it stand.
 */
fedmesh_status_t fedmesh_move_regions(const struct fedmesh_connection_t *connection,
                                      const fedmesh_region_id_t *ids,
                                      const struct fedmesh_region_t *const *to,
                                      size_t count);

/**
 * Deletes a subscription or update region.
 */
fedmesh_status_t fedmesh_delete_region(const struct fedmesh_connection_t *connection,
                                       fedmesh_region_id_t id);

/**
 * Whether anybody may be listening in an update region now. Until the router has told, yes.
 */
fedmesh_status_t fedmesh_is_region_wanted(const struct fedmesh_connection_t *connection,
                                          fedmesh_region_id_t id,
                                          bool *is_wanted);

/**
 * Gives the next event, or `FEDMESH_NONE` if none comes in time. A timeout of 0 or less never
 * waits, and `FEDMESH_FOREVER` has no end. A signal does not cut the wait short. An error means
 * that the connection is over, and comes after all that had arrived.
 *
 * The event, and all that it points to, is lent until the connection's next `fedmesh_recv`, or
 * until the connection is freed.
 */
fedmesh_status_t fedmesh_recv(struct fedmesh_connection_t *connection,
                              int64_t timeout_ms,
                              const struct fedmesh_event_t **event);

/**
 * The region that the message now on loan was sent to, as a new handle. Gives `FEDMESH_NONE` if
 * no message is on loan, or it was not sent to a region of this space. It counts as receiving.
 */
fedmesh_status_t fedmesh_received_region(struct fedmesh_connection_t *connection,
                                         const struct fedmesh_space_t *space,
                                         struct fedmesh_region_t **region);

/**
 * Whether both networks of an "a+b" URL bring this federate's messages, as of the events received
 * so far. It counts as receiving.
 */
fedmesh_status_t fedmesh_is_redundant(struct fedmesh_connection_t *connection,
                                      fedmesh_federate_id_t federate,
                                      bool *is_redundant);

/**
 * Sets the numbers from `low` to `high`. For one number, give it twice.
 */
fedmesh_status_t fedmesh_region_set_interval(struct fedmesh_region_t *region,
                                             const char *dimension,
                                             double low,
                                             double high);

/**
 * Sets these values of a category or an enumerated dimension, by their numbers.
 */
fedmesh_status_t fedmesh_region_set_values(struct fedmesh_region_t *region,
                                           const char *dimension,
                                           const uint32_t *values,
                                           size_t count);

/**
 * Sets these values of an enumerated dimension, or one whole theater, by name.
 */
fedmesh_status_t fedmesh_region_set_names(struct fedmesh_region_t *region,
                                          const char *dimension,
                                          const char *const *names,
                                          size_t count);

/**
 * Sets one point.
 */
fedmesh_status_t fedmesh_region_set_position(struct fedmesh_region_t *region,
                                             const char *dimension,
                                             double latitude,
                                             double longitude,
                                             double altitude_km);

/**
 * Sets everything within range of a point, in a straight line.
 */
fedmesh_status_t fedmesh_region_set_sphere(struct fedmesh_region_t *region,
                                           const char *dimension,
                                           double latitude,
                                           double longitude,
                                           double altitude_km,
                                           double range_km);

/**
 * Sets the ground within range of a place, at all altitudes.
 */
fedmesh_status_t fedmesh_region_set_circle(struct fedmesh_region_t *region,
                                           const char *dimension,
                                           double latitude,
                                           double longitude,
                                           double range_km);

/**
 * Sets the ground between two parallels and two meridians, at all altitudes. From a `west` of 170
 * to an `east` of -170 crosses the date line.
 */
fedmesh_status_t fedmesh_region_set_rectangle(struct fedmesh_region_t *region,
                                              const char *dimension,
                                              double south,
                                              double north,
                                              double west,
                                              double east);

/**
 * Sets a rectangle between two altitudes.
 */
fedmesh_status_t fedmesh_region_set_block(struct fedmesh_region_t *region,
                                          const char *dimension,
                                          double south,
                                          double north,
                                          double west,
                                          double east,
                                          double floor_km,
                                          double ceiling_km);

/**
 * Whether it holds nothing, as when it lies wholly outside its space.
 */
fedmesh_status_t fedmesh_region_is_empty(const struct fedmesh_region_t *region, bool *is_empty);

/**
 * Whether the two are of one space, and meet in every dimension. Touching counts.
 */
fedmesh_status_t fedmesh_region_overlaps(const struct fedmesh_region_t *region,
                                         const struct fedmesh_region_t *other,
                                         bool *overlaps);

/**
 * Writes the region as text, in the way of `snprintf`: at most `size` bytes, the closing NUL among
 * them. `length` is that of the whole text, so the text was cut unless `length` is below `size`.
 */
fedmesh_status_t fedmesh_region_format(const struct fedmesh_region_t *region,
                                       char *buffer,
                                       size_t size,
                                       size_t *length);

/**
 * A new region that is equal to this one.
 */
fedmesh_status_t fedmesh_region_clone(const struct fedmesh_region_t *region,
                                      struct fedmesh_region_t **clone);

/**
 * Frees a region. The subscription and update regions that were made from it stay.
 */
fedmesh_status_t fedmesh_region_free(struct fedmesh_region_t *region);

/**
 * Sends a reliable message to a cell, and waits while the queue is full.
 */
fedmesh_status_t fedmesh_send(const struct fedmesh_connection_t *connection,
                              fedmesh_topic_t topic,
                              uint32_t cell,
                              const void *payload,
                              size_t length);

/**
 * Like `fedmesh_send`, but gives `FEDMESH_ERROR_FULL` where that would wait.
 */
fedmesh_status_t fedmesh_try_send(const struct fedmesh_connection_t *connection,
                                  fedmesh_topic_t topic,
                                  uint32_t cell,
                                  const void *payload,
                                  size_t length);

/**
 * Sends a message of any class to a cell. Only a reliable one ever waits, and only the latest
 * classes use `key`.
 */
fedmesh_status_t fedmesh_send_as(const struct fedmesh_connection_t *connection,
                                 fedmesh_delivery_t delivery,
                                 uint64_t key,
                                 fedmesh_topic_t topic,
                                 uint32_t cell,
                                 const void *payload,
                                 size_t length);

/**
 * Like `fedmesh_send_as`, to between 1 and 256 cells. It is delivered once if any matches.
 */
fedmesh_status_t fedmesh_send_to_cells(const struct fedmesh_connection_t *connection,
                                       fedmesh_delivery_t delivery,
                                       uint64_t key,
                                       fedmesh_topic_t topic,
                                       const uint32_t *cells,
                                       size_t count,
                                       const void *payload,
                                       size_t length);

/**
 * Like `fedmesh_try_send`, to between 1 and 256 cells.
 */
fedmesh_status_t fedmesh_try_send_to_cells(const struct fedmesh_connection_t *connection,
                                           fedmesh_topic_t topic,
                                           const uint32_t *cells,
                                           size_t count,
                                           const void *payload,
                                           size_t length);

/**
 * Like `fedmesh_send_as`, to every subscriber whose region overlaps this one, which must not be
 * empty. It needs no update region.
 */
fedmesh_status_t fedmesh_send_to_region(const struct fedmesh_connection_t *connection,
                                        fedmesh_delivery_t delivery,
                                        uint64_t key,
                                        fedmesh_topic_t topic,
                                        const struct fedmesh_region_t *region,
                                        const void *payload,
                                        size_t length);

/**
 * Like `fedmesh_try_send`, to a region.
 */
fedmesh_status_t fedmesh_try_send_to_region(const struct fedmesh_connection_t *connection,
                                            fedmesh_topic_t topic,
                                            const struct fedmesh_region_t *region,
                                            const void *payload,
                                            size_t length);

/**
 * The space of this name. From then on, the connection does not use a router that declares it
 * differently.
 */
fedmesh_status_t fedmesh_space(const struct fedmesh_connection_t *connection,
                               const char *name,
                               struct fedmesh_space_t **space);

/**
 * A new region that holds all of the space. The `fedmesh_region_set_` functions narrow it.
 */
fedmesh_status_t fedmesh_space_region(const struct fedmesh_space_t *space,
                                      struct fedmesh_region_t **region);

/**
 * A new region that holds nothing, whatever is set in it. To make many subscription regions as
 * one change, start each here and then call `fedmesh_move_regions`.
 */
fedmesh_status_t fedmesh_space_nowhere(const struct fedmesh_space_t *space,
                                       struct fedmesh_region_t **region);

/**
 * A new region from text such as "place=51.5,0~300 team=red".
 */
fedmesh_status_t fedmesh_space_parse_region(const struct fedmesh_space_t *space,
                                            const char *text,
                                            struct fedmesh_region_t **region);

/**
 * Frees a space. Its regions may live on.
 */
fedmesh_status_t fedmesh_space_free(struct fedmesh_space_t *space);

/**
 * The message of this thread's last error, or "" if it has had none. The thread's next error
 * overwrites it, and a success leaves it alone. It lasts as long as the thread.
 */
const char *fedmesh_last_error(void);

/**
 * The library's version, such as "0.1.0". The text lasts for ever.
 */
const char *fedmesh_version(void);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* FEDMESH_H */
