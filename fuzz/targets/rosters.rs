#![cfg_attr(fuzzing, no_main)]

rsudo_fuzz::target!(rosters);
