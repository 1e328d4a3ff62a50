//! Messages from end to end: over each pipe, in routing spaces, and with certificates.

mod pipe_choice;
mod plain_socket;
mod pub_sub;
mod security;
mod site_certificates;
mod spaces;
mod tracks;
