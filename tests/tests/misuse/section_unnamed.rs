nyx_runtime::agent! {
    Server {
        use;
        task main {}
    }
}

fn main() {}
