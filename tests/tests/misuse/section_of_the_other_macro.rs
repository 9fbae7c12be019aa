nyx_runtime::params! {
    section Retries {
        timeout: u32 = 4,
        attempts: u32 = 3,
    }
}

nyx_runtime::agent! {
    Server {
        use Retries;
        task main {}
    }
}

fn main() {}
